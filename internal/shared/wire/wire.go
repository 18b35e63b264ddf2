// Package wire holds the messages between agents and in their stores.
package wire

//go:generate protoc --go_out=. --go_opt=paths=source_relative --go-grpc_out=. --go-grpc_opt=paths=source_relative wire.proto

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"iter"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/crypto/paper"
)

// Version is that of the protocol between agents. Both ends must have the same.
const Version = "1"

// The metadata of calls.
const (
	VersionKey = "fogsvd-version"
	BindingKey = "fogsvd-run"
	// TunnelKey names the role that a tunnel leads to.
	TunnelKey = "fogsvd-tunnel"
)

// The roles, as in package spec, which agents do not link.
const (
	Operator  = "operator"
	Device    = "device"
	Masker    = "masker"
	Decryptor = "decryptor"
	Left      = "left"
	Right     = "right"
)

// The paper's five phases, and the app's own steps after them.
const (
	Initialize = "initialize"
	Collect    = "collect"
	Mask       = "mask"
	Precompute = "precompute"
	Decompose  = "decompose"
	App        = "app"
)

// Binding names a job, a run and its keys. Calls, seals and pads all carry it.
func (r *Run) Binding() string {
	keys := r.GetKeys()
	sum := sha256.Sum256(fmt.Appendf(nil, "fogsvd run v1 %q %q %x", r.GetJob(), r.GetId(),
		[][]byte{keys.GetPaillierN(), keys.GetPaillierBase(), keys.GetOperator(), keys.GetDecryptor(), keys.GetRight(), keys.GetLeft()}))
	return hex.EncodeToString(sum[:16])
}

// Context is what a sealed message or a pad for one batch is bound to.
func (id *BatchID) Context(binding, purpose string) string {
	return fmt.Sprintf("%s/%s/%q/%d", binding, purpose, id.GetDevice(), id.GetSeq())
}

// Label names the batch in an error.
func (id *BatchID) Label() string {
	return fmt.Sprintf("batch %d of %s", id.GetSeq()+1, id.GetDevice())
}

// Through counts a device's records up to the end of this batch.
func (h *Header) Through() int64 { return h.GetBefore() + int64(h.GetRecords()) }

// ID returns the label of record i of the batch, if it has one.
func (n *Note) ID(i int) string {
	if i < len(n.GetIds()) {
		return n.GetIds()[i]
	}
	return ""
}

// Batches yields the cohort's batches, device by device.
func (c *Cohort) Batches() iter.Seq[*BatchID] {
	return func(yield func(*BatchID) bool) {
		for _, span := range c.GetSpans() {
			for seq := span.GetFirst(); seq < span.GetEnd(); seq++ {
				if !yield(&BatchID{Device: span.GetDevice(), Seq: seq}) {
					return
				}
			}
		}
	}
}

// Receiver returns the role that the job's projection is opened to, or "" if it
// has none.
func (s *Settings) Receiver() string {
	switch {
	case s.GetApp() == "recommend":
		return Device
	case s.GetApp() == "compress" || s.GetReleaseRecords():
		return Operator
	}
	return ""
}

// OnDevices says that the app's last step is the devices'.
func (s *Settings) OnDevices() bool { return s.GetApp() == "anomaly" || s.GetApp() == "recommend" }

// Live says that the job goes on, window after window.
func (s *Settings) Live() bool { return s.GetWindow() != nil }

// Published returns the parameters of protocol paper, whose N is the bound on records.
func (s *Settings) Published() paper.Parameters {
	return paper.Derive(paper.Job{
		Records: s.GetMaxRecords(), Columns: len(s.GetColumns()), ValueBits: int(s.GetValueBits()),
		Centered: s.GetNormalize() != "none", Projects: s.Receiver() != "",
	})
}

// Fingerprints covers all of a device's files.
func (s *Source) Fingerprints() string { return s.GetFingerprint() + s.GetScored().GetFingerprint() }

// The files that app recommend leaves on each device.
const (
	PredictionsFile     = "predictions.csv"
	RecommendationsFile = "recommendations.csv"
)

// Scores returns the three scores alone.
func (s *Score) Scores() apps.Scores {
	return apps.Scores{T2: s.GetT2(), Residual: s.GetResidual(), Eigenvector: s.GetEigenvector()}
}
