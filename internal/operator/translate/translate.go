// Package translate puts a job as agents know it, since they do not link HCL.
package translate

import (
	"cmp"
	"math"
	"path/filepath"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/limits"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Settings returns the job's part of the terms, without the sizes that the planner derives.
func Settings(job *spec.Job) *wire.Settings {
	s := &wire.Settings{
		App: job.App, Protocol: job.Protocol, Normalize: job.Normalize, Rank: int32(job.Rank), Variance: job.Variance,
		KeyBits: int32(job.KeyBits), MinRecords: job.MinRecords, MinDevices: int32(job.MinDevices),
		TimeoutNs: int64(job.Timeout), AllowAbsent: job.AllowAbsent,
		OnMissing: job.OnMissing, OnOutOfRange: job.OnOutOfRange, Missing: job.Missing, ProtectRecords: job.ProtectRecords, Verify: job.Verify,
	}
	terms.FillDefaults(s)
	if job.Federation != nil {
		s.Federation, s.MinOwners, s.ShareResults = job.Federation.Fingerprint(), int32(job.MinOwners), job.ShareResults
	}
	if w := job.Window; w != nil {
		s.Window = &wire.Windowing{EveryNs: int64(w.Every), Records: w.Records, Panes: int32(w.Panes)}
	}
	for _, c := range job.Columns {
		column := &wire.Column{Name: c.Name, Min: c.Min, Max: c.Max, Decimals: int32(c.Decimals)}
		if job.Privacy != nil {
			unit := 2 * math.Pow10(c.Decimals)
			column.Center = *cmp.Or(c.Center, new((float64(c.Min)+float64(c.Max))/unit))
			column.Scale = *cmp.Or(c.Scale, new(max(float64(c.Max-c.Min)/unit, limits.LeastScale)))
		}
		s.Columns = append(s.Columns, column)
	}
	if p := job.Privacy; p != nil {
		s.Privacy = &wire.Privacy{Epsilon: p.Epsilon, Delta: p.Delta, Rho: noise.Rho(p.Epsilon, p.Delta), Clip: p.Clip}
	}
	for _, setting := range app.Named(job.App).Traits().Settings {
		if value, ok := job.Option(setting.Name); ok {
			s.Options = append(s.Options, &wire.Option{Name: setting.Name, Flag: value.Flag, Number: value.Number, Text: value.Text})
		}
	}
	return s
}

// Sized is [Settings] with the planner's sizes.
func Sized(job *spec.Job, valueBits, batchRecords int, maxRecords int64) *wire.Settings {
	s := Settings(job)
	s.ValueBits, s.BatchRecords, s.MaxRecords = int32(valueBits), int32(batchRecords), maxRecords
	return s
}

// Grants returns what a run of the job opens.
func Grants(job *spec.Job) grant.List { return terms.Grants(Settings(job)) }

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
	return withScored(s, place(job, node, from.Score))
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
	return withScored(s, place(job, node, from.Score))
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

// Card returns a member's, and nil for any other node.
func Card(node spec.Node) *wire.NodeCard {
	card := &wire.NodeCard{}
	if node.Member == nil || proto.Unmarshal(node.Member.Card, card) != nil {
		return nil
	}
	return card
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

func withScored(s *wire.Source, path string) *wire.Source {
	if path != "" {
		s.Scored = proto.CloneOf(s)
		s.Scored.Path = path
	}
	return s
}
