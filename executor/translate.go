package executor

import (
	"cmp"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// settingsOf is the job as agents know it, since they do not link HCL.
func settingsOf(job *spec.Job, parameters planner.Parameters) *wire.Settings {
	s := &wire.Settings{
		App: job.App, Protocol: job.Protocol, Normalize: job.Normalize, Rank: int32(job.Rank), Variance: job.Variance,
		ReleaseRecords: job.ReleaseRecords, MinRecords: job.MinRecords, MinDevices: int32(job.MinDevices),
		Confidence: job.Confidence, Oversample: job.Oversample, Top: int32(job.Top),
		TimeoutNs: int64(job.Timeout), AllowAbsent: job.AllowAbsent,
		OnMissing: job.OnMissing, OnOutOfRange: job.OnOutOfRange, Missing: job.Missing,
		ValueBits: int32(parameters.ValueBits), BatchRecords: int32(parameters.BatchRecords), MaxRecords: parameters.MaxRecords,
	}
	if w := job.Window; w != nil {
		s.Window = &wire.Windowing{EveryNs: int64(w.Every), Records: w.Records, Panes: int32(w.Panes)}
	}
	for _, c := range job.Columns {
		s.Columns = append(s.Columns, &wire.Column{Name: c.Name, Min: c.Min, Max: c.Max, Decimals: int32(c.Decimals)})
	}
	return s
}

// syntheticRecords is how many a dry run makes up for each remote device, at least.
const syntheticRecords = 100

// sourceOf returns nil for a fog node.
func (w *Workspace) sourceOf(job *spec.Job, node spec.Node) *wire.Source {
	from := node.Source
	if from == nil {
		return nil
	}
	s := &wire.Source{
		Kind: from.Kind, Path: from.Path, Shard: from.Shard, Shards: from.Shards, Id: from.ID,
		NoHeader: !from.Header, Separator: from.Separator, Decimal: from.Decimal, Encoding: from.Encoding,
		User: from.User, Item: from.Item, Rating: from.Rating,
	}
	if from.RowNames != nil {
		s.RowNames = strconv.FormatBool(*from.RowNames)
	}
	switch dry := w.simulation != nil; {
	case !dry && from.Endless():
		describeFeed(s, job, node)
	case dry && from.Sample != "":
		s.Path = job.Resolve(from.Sample)
	case dry && (node.SSH != nil || from.Path == ""):
		s.Path, s.Shard, s.Shards = node.Name, 1, 1
		s.Synthetic = max(syntheticRecords, job.MinRecords/int64(max(job.MinDevices, 1))+1)
	case node.SSH == nil:
		s.Path = job.Resolve(from.Path)
	}
	// A dry run cannot read a remote second file, so it scores what it has.
	if from.Score != "" && (node.SSH == nil || w.simulation == nil) {
		s.Scored = proto.CloneOf(s)
		if s.Scored.Path = from.Score; node.SSH == nil {
			s.Scored.Path = job.Resolve(from.Score)
		}
	}
	return s
}

func describeFeed(s *wire.Source, job *spec.Job, node spec.Node) {
	from := node.Source
	place := func(path string) string {
		if node.SSH == nil && path != "" {
			return job.Resolve(path)
		}
		return path
	}
	s.Path, s.Follow, s.Rate, s.FaultEveryNs = cmp.Or(place(from.Path), node.Name), from.Follow, from.Rate, int64(from.FaultEvery)
	if b := from.Broker; b != nil {
		s.Broker = &wire.Broker{
			Url: b.URL, Topic: b.Topic, Username: b.Username, Password: b.Password,
			PasswordFile: place(b.PasswordFile), CaFile: place(b.CAFile), ClientId: b.ClientID,
		}
	}
}
