// Package translate puts a job as agents know it, since they do not link HCL.
package translate

import (
	"cmp"
	"math"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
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
	var readings []layout.Reading
	for _, c := range job.Columns {
		column := layout.Reading{Name: c.Name, Min: c.Min, Max: c.Max, Decimals: c.Decimals}
		if job.Privacy != nil {
			unit := 2 * math.Pow10(c.Decimals)
			column.Center = *cmp.Or(c.Center, new((float64(c.Min)+float64(c.Max))/unit))
			column.Scale = *cmp.Or(c.Scale, new(max(float64(c.Max-c.Min)/unit, limits.LeastScale)))
		}
		readings = append(readings, column)
	}
	s.Columns = layout.New(s, readings, job.Lags).Encode()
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

// Card returns a member's, and nil for any other node.
func Card(node spec.Node) *wire.NodeCard {
	card := &wire.NodeCard{}
	if node.Member == nil || proto.Unmarshal(node.Member.Card, card) != nil {
		return nil
	}
	return card
}

// Receivers returns a device's, or nil if it has none.
func Receivers(job *spec.Job, node spec.Node) (receivers *wire.Receivers) {
	for _, r := range node.Notify {
		receiver := &wire.Receiver{Url: r.URL, Headers: r.Headers, Template: r.Template, CaFile: place(job, node, r.CAFile)}
		if r.Broker != nil {
			node.Source = &spec.Source{Kind: spec.SourceMQTT, Broker: r.Broker}
			receiver.Broker = Source(job, node).GetBroker()
		}
		receivers = &wire.Receivers{List: append(receivers.GetList(), receiver)}
	}
	return receivers
}
