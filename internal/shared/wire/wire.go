// Package wire holds the messages between agents and in their stores.
package wire

//go:generate protoc --go_out=. --go_opt=paths=source_relative source.proto wire.proto members.proto
//go:generate protoc --go-grpc_out=../rpc --go-grpc_opt=paths=source_relative rpc.proto

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/apps"
)

// Version is that of the protocol between agents. Both ends must have the same.
const Version = "1"

// Edition is that of the protocol in the runs that this release begins. A run keeps its edition until it ends.
//
// Edition 1 binds each pad to its opening, derives every size, has each batch name its owner, takes a census,
// shares members' tallies, and puts noise on the count of usable records.
const Edition = 1

// Bound says that the run is of edition 1 or later.
func (t *Terms) Bound() bool { return t.GetSettings().GetEdition() > 0 }

// DefaultMinCell is the least that an ordinary reader would call a group.
const DefaultMinCell = 3

// UnitDevice is the unit of privacy under which all of a device's records count as one.
const UnitDevice = "device"

// The metadata of calls.
const (
	VersionKey = "fogsvd-version"
	// DigestKey has the digest of the terms that the caller works under.
	DigestKey = "fogsvd-run"
	// JobKey names the job in the operator's calls, since a member serves several.
	JobKey = "fogsvd-job-bin"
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

// Layer2 has the roles of layer 2, in the order in which a batch reaches them.
var Layer2 = []string{Decryptor, Right, Left}

// The paper's five phases, and the app's own steps after them.
const (
	Initialize = "initialize"
	Collect    = "collect"
	Mask       = "mask"
	Precompute = "precompute"
	Decompose  = "decompose"
	App        = "app"
)

// The choices of two settings, the default first.
var (
	OnMissing    = []string{"error", "skip", "mean", "previous", "center"}
	OnOutOfRange = []string{"error", "skip", "clip"}
)

// Context is what a sealed message or a pad for one batch is bound to.
func (id *BatchID) Context(digest, purpose string) string {
	return fmt.Sprintf("%s/%s/%q/%d", digest, purpose, id.GetDevice(), id.GetSeq())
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

// Live says that the job goes on, window after window.
func (s *Settings) Live() bool { return s.GetWindow() != nil }

// Fingerprints covers all of a device's files.
func (s *Source) Fingerprints() string {
	return s.GetFingerprint() + s.GetScored().GetFingerprint() + s.GetCalibration().GetFingerprint()
}

// Scores returns the scores alone.
func (s *Score) Scores() apps.Scores {
	return apps.Scores{T2: s.GetT2(), Residual: s.GetResidual(), Eigenvector: s.GetEigenvector(), Distance: s.GetDistance()}
}

// Size counts a cohort's records, and the devices that have any in it.
func (c *Cohort) Size() (records int64, devices int32) {
	for _, span := range c.GetSpans() {
		records += span.GetRecords()
		if span.GetRecords() > 0 {
			devices++
		}
	}
	return records, devices
}

// Records counts a cohort's records.
func (c *Cohort) Records() int64 {
	records, _ := c.Size()
	return records
}

// Option returns one of the app's settings, or nil.
func (s *Settings) Option(name string) *Option {
	for _, option := range s.GetOptions() {
		if option.GetName() == name {
			return option
		}
	}
	return nil
}

// FullRank says that every component is kept.
func (s *Settings) FullRank() bool {
	return int(s.GetRank()) >= len(s.Names()) || s.GetVariance() == 1 || s.GetRank() == 0 && s.GetVariance() == 0
}

// Names returns the names of the model's columns.
func (s *Settings) Names() (names []string) {
	for _, column := range s.GetColumns() {
		if !column.GetGap() {
			names = append(names, column.GetName())
		}
	}
	return names
}

// Federated says that the job has members, who trust neither the operator nor a masker.
func (s *Settings) Federated() bool { return s.GetFederation() != "" }

// Named returns the peer of that name, or nil.
func (r *Roster) Named(name string) *Peer {
	for _, p := range r.GetPeers() {
		if p.GetName() == name && p.GetRole() != Operator {
			return p
		}
	}
	return nil
}

// Summarizes says that a device with that many records to send makes a summary of them.
func (s *Settings) Summarizes(records int64) bool {
	return s.GetSummaryRecords() > 0 && max(records, 1) >= int64(s.GetSummaryFrom())
}

// Capacity is the most records in a summary, or in any other batch.
func (s *Settings) Capacity(summary bool) int32 {
	if summary {
		return s.GetSummaryRecords()
	}
	return s.GetBatchRecords()
}

// Claims are all of a header that a seal or a checksum covers, besides the id.
func (h *Header) Claims() string {
	claims := fmt.Sprintf("%d %d %t", h.GetBefore(), h.GetRecords(), h.GetLast())
	if h.GetSummary() {
		claims += " summary"
	}
	if h.GetOwner() != "" {
		claims += fmt.Sprintf(" of %+q", h.GetOwner())
	}
	return claims
}

// TagLabel names a batch in its tag. A device's last batch also fixes how many records it has.
func (h *Header) TagLabel() string {
	label := fmt.Sprintf("%q %d", h.GetId().GetDevice(), h.GetId().GetSeq())
	if h.GetLast() {
		label += fmt.Sprint(" ends at ", h.Through())
	}
	return label
}

// Shared is the part of a result that devices get under share_results. From edition 1 on, it has the normalization too.
func (r *Result) Shared(s *Settings) *Result {
	shared := &Result{Values: r.GetValues(), Components: r.GetComponents(), Energy: r.GetEnergy(), Fitted: r.GetFitted()}
	if s.GetEdition() > 0 {
		shared.Means = r.GetMeans()
		shared.Scales = r.GetScales()
		shared.Rank = min(r.GetRank(), int32(len(r.GetValues())))
	}
	return shared
}

// ModelHash covers all that a notice says of the data.
func (n *Notice) ModelHash() []byte {
	model, _ := proto.MarshalOptions{Deterministic: true}.Marshal(&Notice{Detector: n.GetDetector(), Result: n.GetResult()})
	sum := sha256.Sum256(model)
	return sum[:]
}

// TagFor returns the sealed share of the batch's tag for a layer-2 role, or nil.
func (b *Batch) TagFor(role string) []byte {
	if len(b.GetTags()) != len(Layer2) {
		return nil
	}
	return b.GetTags()[slices.Index(Layer2, role)]
}

// CountersFor returns the sealed share of the batch's counters for a layer-2 role, or nil.
func (b *Batch) CountersFor(role string) []byte {
	if i := slices.Index(Layer2, role); i < len(b.GetCounters()) && role != Left {
		return b.GetCounters()[i]
	}
	return nil
}
