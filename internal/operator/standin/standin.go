// Package standin chooses what a device reads in a dry run, which reaches no other machine.
package standin

import (
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// leastSynthetic is the fewest records that a dry run makes up for a device.
const leastSynthetic = 100

// Source is [translate.Source] for a dry run. The device reads its sample if it has one, or else
// its own file if that is on this machine, or else synthetic records. It reads them once.
func Source(job *spec.Job, node spec.Node) *wire.Source {
	from := node.Source
	if from == nil {
		return nil
	}
	var s *wire.Source
	switch {
	case from.Sample != "":
		s = sample(job, from)
	case node.Local() && from.Path != "":
		s = translate.Format(from)
		s.Path = job.Resolve(from.Path)
	default:
		s = synthetic(job, node)
	}
	// A remote device's second files are out of reach, so it scores what it has.
	if node.Local() {
		translate.AddSecondFiles(s, job, node)
	}
	return s
}

func sample(job *spec.Job, from *spec.Source) *wire.Source {
	path := job.Resolve(from.Sample)
	kind := kinds.Named(from.Kind)
	if kind.OwnersChoice {
		return sampleOfOffer(job, path)
	}
	s := translate.Format(from)
	s.Path = path
	if !kind.Endless {
		return s
	}
	s.Kind = kinds.JSONL
	s.Messages = kind.Subscribes
	// A sample has no times of arrival to align by.
	if shape := s.GetShape(); shape.GetAlign() && shape.GetTime() == "" {
		shape.EveryNs = 0
		shape.HoldNs = 0
	}
	return s
}

// sampleOfOffer goes by the app and the file's name, since only the member knows the offer's kind.
func sampleOfOffer(job *spec.Job, path string) *wire.Source {
	s := source.OfFile(path)
	if app.Named(job.App).Traits().OnRatings {
		s.Kind = kinds.Ratings
		s.User = "user"
		s.Item = "item"
		s.Rating = "rating"
	}
	return s
}

// synthetic gives each device enough records for the job's min_records.
func synthetic(job *spec.Job, node spec.Node) *wire.Source {
	s := translate.Format(node.Source)
	s.Kind = kinds.Synthetic
	s.Path = node.Name
	s.Shard = 1
	s.Shards = 1
	s.Synthetic = max(leastSynthetic, job.MinRecords/int64(max(job.MinDevices, 1))+1)
	return s
}
