package translate

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Source returns a device's source, and nil for a fog node.
func Source(job *spec.Job, node spec.Node) *wire.Source {
	from := node.Source
	if from == nil {
		return nil
	} else if kinds.Named(from.Kind).OwnersChoice {
		return &wire.Source{Kind: from.Kind}
	}
	s := described(from)
	s.Path = cmp.Or(place(job, node, from.Path), node.Name)
	s.Follow, s.Rate, s.FaultEveryNs = from.Follow, from.Rate, int64(from.FaultEvery)
	if b := from.Broker; b != nil {
		s.Broker = &wire.Broker{
			Url: b.URL, Topic: b.Topic, MoreTopics: b.Topics()[1:], Username: b.Username, Password: b.Password,
			PasswordFile: place(job, node, b.PasswordFile), CaFile: place(job, node, b.CAFile), ClientId: b.ClientID,
			CertFile: place(job, node, b.CertFile), KeyFile: place(job, node, b.KeyFile),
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
	s := described(from)
	switch {
	case from.Sample != "":
		s.Path = job.Resolve(from.Sample)
		if kinds.Named(from.Kind).Endless {
			s.Kind, s.Messages = spec.SourceJSONL, from.Broker != nil
			if shape := s.GetShape(); shape.GetAlign() && shape.GetTime() == "" { // a sample has no times of arrival
				shape.EveryNs, shape.HoldNs = 0, 0
			}
		} else if kinds.Named(from.Kind).OwnersChoice {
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
	s := source.OfFile(path)
	if app.Named(job.App).Traits().OnRatings {
		s.Kind, s.User, s.Item, s.Rating = spec.SourceRatings, "user", "item", "rating"
	}
	return s
}

func described(from *spec.Source) *wire.Source {
	s := &wire.Source{
		Kind: cmp.Or(from.Kind, kinds.Names()[0]), Shard: from.Shard, Shards: from.Shards, Id: from.ID,
		NoHeader: !from.Header, Separator: from.Separator, Decimal: from.Decimal, Encoding: from.Encoding,
		User: from.User, Item: from.Item, Rating: from.Rating,
		Sheet: from.Sheet, Table: from.Table, Query: from.Query, Shape: Shape(from.Shape),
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

// Shape returns nil for nil.
func Shape(from *spec.Shape) *wire.Shape {
	if from == nil {
		return nil
	}
	shape := &wire.Shape{}
	for _, name := range slices.Sorted(maps.Keys(from.Rename)) {
		shape.Rename = append(shape.Rename, &wire.Shape_Pair{Name: name, Value: from.Rename[name]})
	}
	for _, name := range slices.Sorted(maps.Keys(from.Where)) {
		for _, value := range from.Where[name] {
			shape.Where = append(shape.Where, &wire.Shape_Pair{Name: name, Value: value})
		}
	}
	if p := from.Pivot; p != nil {
		shape.Key, shape.Value, shape.Time = p.Key, p.Value, p.Time
	}
	if a := from.Align; a != nil {
		shape.Align, shape.EveryNs, shape.HoldNs, shape.Time = true, int64(a.Every), int64(a.Hold), cmp.Or(a.Time, shape.GetTime())
	}
	return shape
}
