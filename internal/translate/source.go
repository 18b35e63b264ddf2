package translate

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Source returns a device's source, and nil for a fog node.
func Source(job *spec.Job, node spec.Node) *wire.Source {
	from := node.Source
	if from == nil {
		return nil
	}
	if kinds.Named(from.Kind).OwnersChoice {
		return &wire.Source{Kind: from.Kind}
	}
	s := Format(from)
	s.Path = cmp.Or(place(job, node, from.Path), node.Name)
	s.Follow = job.Follows(from)
	s.Rate = from.Rate
	s.FaultEveryNs = int64(from.FaultEvery)
	if b := from.Broker; b != nil {
		s.Broker = &wire.Broker{
			Url: b.URL, Topic: b.Topic, MoreTopics: b.Topics()[1:], Username: b.Username, Password: b.Password,
			PasswordFile: place(job, node, b.PasswordFile), CaFile: place(job, node, b.CAFile), ClientId: b.ClientID,
			CertFile: place(job, node, b.CertFile), KeyFile: place(job, node, b.KeyFile),
		}
	}
	AddSecondFiles(s, job, node)
	return s
}

// Format returns how a source is read, without where it is.
func Format(from *spec.Source) *wire.Source {
	s := &wire.Source{
		Kind: cmp.Or(from.Kind, kinds.Names()[0]), Shard: from.Shard, Shards: from.Shards, Id: from.ID,
		NoHeader: !from.Header, Separator: from.Separator, Decimal: from.Decimal, Encoding: from.Encoding,
		User: from.User, Item: from.Item, Rating: from.Rating,
		Sheet: from.Sheet, Table: from.Table, Query: from.Query, Shape: Shape(from.Shape),
		Time: from.Time, TimeOfDay: from.TimeOfDay, TimeFormat: from.TimeFormat, TimeZone: from.TimeZone,
	}
	if shape := s.GetShape(); shape.GetKey() != "" || shape.GetAlign() {
		shape.Time = from.TimeColumn()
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

// AddSecondFiles adds the files that a device scores and calibrates on, which are read as s is.
func AddSecondFiles(s *wire.Source, job *spec.Job, node spec.Node) {
	like := func(path string) *wire.Source {
		if path == "" {
			return nil
		}
		second := proto.CloneOf(s)
		second.Path = place(job, node, path)
		second.Follow = false
		return second
	}
	// Both are cloned before either is set, so that neither holds the other.
	scored := like(node.Source.Score)
	calibration := like(node.Source.Calibrate)
	s.Scored = scored
	s.Calibration = calibration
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
			pair := &wire.Shape_Pair{Name: name, Value: value}
			if table.IsComparison(value) {
				shape.Comparisons = append(shape.Comparisons, pair)
			} else {
				shape.Where = append(shape.Where, pair)
			}
		}
	}
	if p := from.Pivot; p != nil {
		shape.Key = p.Key
		shape.Value = p.Value
		shape.Time = p.Time
	}
	if a := from.Align; a != nil {
		shape.Align = true
		shape.EveryNs = int64(a.Every)
		shape.HoldNs = int64(a.Hold)
		shape.Time = cmp.Or(a.Time, shape.GetTime())
	}
	return shape
}
