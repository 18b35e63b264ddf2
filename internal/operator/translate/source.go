package translate

import (
	"cmp"
	"path/filepath"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Source returns a device's source, and nil for a fog node.
func Source(job *spec.Job, node spec.Node) *wire.Source {
	from := node.Source
	if from == nil {
		return nil
	} else if from.Kind == spec.SourceOffered {
		return &wire.Source{Kind: wire.Offered}
	}
	s := layout(from)
	s.Path = cmp.Or(place(job, node, from.Path), node.Name)
	s.Follow, s.Rate, s.FaultEveryNs = from.Follow, from.Rate, int64(from.FaultEvery)
	if b := from.Broker; b != nil {
		s.Broker = &wire.Broker{
			Url: b.URL, Topic: b.Topic, Username: b.Username, Password: b.Password,
			PasswordFile: place(job, node, b.PasswordFile), CaFile: place(job, node, b.CAFile), ClientId: b.ClientID,
		}
	}
	return withSecond(s, place(job, node, from.Score), place(job, node, from.Calibrate))
}

// syntheticRecords is how many a dry run makes up for each remote device, at least.
const syntheticRecords = 100

// DrySource is [Source] for a dry run, which reads once whatever is on this machine.
func DrySource(job *spec.Job, node spec.Node) *wire.Source {
	from := node.Source
	if from == nil {
		return nil
	}
	s := layout(from)
	switch {
	case from.Sample != "":
		s.Path = job.Resolve(from.Sample)
		if source.Named(from.Kind).Traits().Endless {
			s.Kind = spec.SourceJSONL
		} else if from.Kind == spec.SourceOffered {
			s = sampleOfOffer(job, s.GetPath())
		}
	case !node.Local() || from.Path == "":
		s.Kind, s.Path, s.Shard, s.Shards = spec.SourceSynthetic, node.Name, 1, 1
		s.Synthetic = max(syntheticRecords, job.MinRecords/int64(max(job.MinDevices, 1))+1)
	default:
		s.Path = job.Resolve(from.Path)
	}
	if !node.Local() { // its second file is out of reach, so it scores what it has
		return s
	}
	return withSecond(s, place(job, node, from.Score), place(job, node, from.Calibrate))
}

// sampleOfOffer goes by the app and the file's name, since only the member knows the offer's kind.
func sampleOfOffer(job *spec.Job, path string) *wire.Source {
	s := &wire.Source{Kind: spec.SourceCSV, Path: path, Shard: 1, Shards: 1}
	if app.Named(job.App).Traits().OnRatings {
		s.Kind, s.User, s.Item, s.Rating = spec.SourceRatings, "user", "item", "rating"
	} else if filepath.Ext(path) == ".jsonl" {
		s.Kind = spec.SourceJSONL
	}
	return s
}

func layout(from *spec.Source) *wire.Source {
	s := &wire.Source{
		Kind: cmp.Or(from.Kind, source.Names()[0]), Shard: from.Shard, Shards: from.Shards, Id: from.ID,
		NoHeader: !from.Header, Separator: from.Separator, Decimal: from.Decimal, Encoding: from.Encoding,
		User: from.User, Item: from.Item, Rating: from.Rating,
	}
	if from.RowNames != nil {
		s.RowNames = strconv.FormatBool(*from.RowNames)
	}
	return s
}

// place leaves a remote node's path to that node.
func place(job *spec.Job, node spec.Node, path string) string {
	if node.Local() && path != "" {
		return job.Resolve(path)
	}
	return path
}

// withSecond adds the files that are read as the source is.
func withSecond(s *wire.Source, scored, calibration string) *wire.Source {
	like := func(path string) *wire.Source {
		if path == "" {
			return nil
		}
		second := proto.CloneOf(s)
		second.Path, second.Follow = path, false
		return second
	}
	s.Scored, s.Calibration = like(scored), like(calibration)
	return s
}
