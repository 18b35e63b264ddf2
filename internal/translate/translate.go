// Package translate puts a job as agents know it, since they do not link HCL.
package translate

import (
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Settings returns the job's part of the terms, without the sizes that the planner derives.
func Settings(job *spec.Job) *wire.Settings { return job.Encode() }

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
	encoded := node.Custody().Card
	if encoded == nil || proto.Unmarshal(encoded, card) != nil {
		return nil
	}
	return card
}

// Receivers returns a device's, or nil if it has none.
func Receivers(job *spec.Job, node spec.Node) (receivers *wire.Receivers) {
	for _, r := range node.Notify {
		receiver := &wire.Receiver{
			Url: r.URL, Headers: r.Headers, Template: r.Template, CaFile: place(job, node, r.CAFile), After: int64(r.After), CooldownNs: int64(r.Cooldown),
		}
		if r.Broker != nil {
			node.Source = &spec.Source{Kind: spec.SourceMQTT, Broker: r.Broker}
			receiver.Broker = Source(job, node).GetBroker()
		}
		receivers = &wire.Receivers{List: append(receivers.GetList(), receiver)}
	}
	return receivers
}
