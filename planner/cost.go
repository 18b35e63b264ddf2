package planner

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// Estimate is what a run will cost.
type Estimate struct {
	// Records is counted in the devices' files. If Assumed, some file could not be
	// counted, and stands in with 1,000 records.
	Records int64  `json:"records"`
	Assumed bool   `json:"assumed,omitempty"`
	Costs   []Cost `json:"costs"`
	// Summarizing names the devices that are expected to upload summaries. NoSummaries says why none can.
	Summarizing []string `json:"summarizing,omitempty"`
	NoSummaries string   `json:"no_summaries,omitempty"`
	// Sealed is the CPU time of all roles under protocol sealed. It is set if
	// protocol paillier would take over a minute.
	Sealed time.Duration `json:"sealed_cpu_ns,omitempty"`
}

// Cost is the total over all nodes of one role.
type Cost struct {
	Role spec.Role `json:"role"`
	// Ciphertexts counts the Paillier ciphertexts made, masked or decrypted.
	Ciphertexts int64 `json:"ciphertexts"`
	// Bytes counts the messages sent, without TLS and TCP framing.
	Bytes int64 `json:"bytes_sent"`
	// CPU is time on one core of a current x86 server.
	CPU time.Duration `json:"cpu_ns"`
}

// CPU returns the time of all roles together.
func (e Estimate) CPU() (total time.Duration) {
	for _, cost := range e.Costs {
		total += cost.CPU
	}
	return total
}

// agentTime is what any agent takes to join a run, in nanoseconds.
const agentTime = 9_000_000

const assumedRecords = 1000

func (p *planning) estimate() {
	w, summarizing := p.workload(p.protocol, p.Parameters.BatchRecords)
	p.Estimate.Summarizing = summarizing
	p.Estimate.Records = int64(w.Records)
	p.Estimate.Costs = p.costs(p.protocol, w)
	if name := p.protocol.Traits().Faster; name != "" && p.Estimate.CPU() > time.Minute {
		faster := protocol.Named(name)
		w, _ = p.workload(faster, faster.Sizes(p.settings, p.grants).BatchRecords)
		p.Estimate.Sealed = Estimate{Costs: p.costs(faster, w)}.CPU()
	}
}

func (p *planning) workload(under protocol.Planning, batchRecords int) (w protocol.Workload, summarizing []string) {
	sizes, s := under.Sizes(p.settings, p.grants), proto.CloneOf(p.settings)
	most, from, _ := p.summaries(under)
	s.BatchRecords, s.SummaryRecords, s.SummaryFrom = int32(batchRecords), int32(most), int32(from)
	w = protocol.Workload{
		Columns: float64(len(p.settings.GetColumns())),
		Noted:   p.grants.Opens(wire.Operator, grant.Tallies), Labelled: p.grants.Opens(wire.Operator, grant.Coordinates),
	}
	for _, device := range p.WithRole(spec.Device) {
		records, counted := p.records(device)
		if !counted {
			records = assumedRecords
			p.Estimate.Assumed = true
		}
		if counted && s.Summarizes(records) {
			summarizing = append(summarizing, device.Name)
		}
		batches := addUploads(&w, sizes, s, records)
		w.Devices++
		w.Records += float64(records)
		w.Batches += batches
		w.Names += batches * float64(len(device.Name))
		w.Spans += float64(len(device.Name) + 9)
	}
	w.Kept = cmp.Or(float64(p.Job.Rank), min(w.Columns, w.Records))
	switch {
	case p.grants.Opens(wire.Device, grant.Predictions):
		w.Outputs = w.Columns
	case w.Labelled:
		w.Outputs = w.Kept
	}
	return w, summarizing
}

// costs adds what the grants to and from devices cost to the protocol's own.
func (p *planning) costs(under protocol.Planning, w protocol.Workload) (costs []Cost) {
	byRole := under.Costs(p.settings, p.grants, w)
	scores, predicts := p.grants.Opens(wire.Device, grant.Detector), p.grants.Opens(wire.Device, grant.Predictor, grant.Predictions)
	for _, role := range allRoles[:len(allRoles)-1] {
		c := byRole[string(role)]
		c.CPU += agentTime * float64(len(p.WithRole(role)))
		c.Bytes += p.counterBytes(role, w)
		switch {
		case scores && role == spec.Device:
			if p.grants.Opens(wire.Operator, grant.Scores) {
				c.Bytes += p.scoreBytes() * w.Records
			}
			c.CPU += w.Records * (1000 + w.Columns*(protocol.ParseTime+30+w.Columns/2))
		case scores && role == spec.Left:
			c.Bytes += w.Devices * (8*w.Columns*(w.Columns+3) + 50)
			c.CPU += 400_000 * w.Columns
			if app.OpensCorrelations(p.settings) {
				c.Bytes += 8 * w.Columns * w.Columns
			}
		case role == spec.Left && p.grants.Opens(wire.Device, grant.Predictor):
			c.Bytes += w.Devices * (8*w.Columns*(w.Kept+2) + 20)
		case predicts && role == spec.Device:
			c.CPU += 500 * w.Records * w.Columns
		}
		if p.Job.Verify {
			c.Bytes += w.VerifyingBytes(string(role))
		}
		costs = append(costs, Cost{role, int64(c.Ciphertexts), int64(c.Bytes), time.Duration(min(c.CPU, 1e18))})
	}
	return costs
}

// scoreBytes is the size of one record's scores.
func (p *planning) scoreBytes() float64 {
	const three, each = 32, 9
	bytes := float64(three)
	if app.FlagsOnDistance(p.settings) {
		bytes += each
	}
	if app.OwnLimits(p.settings) {
		bytes += each
	}
	return bytes
}

// Disk returns the free bytes that one node of the role needs for a run.
func (p *Plan) Disk(role spec.Role) int64 {
	const spare, block = 4 << 20, 4096
	columns, batch := int64(len(translate.Settings(p.Job).GetColumns())), int64(p.Parameters.BatchRecords)
	batches := p.Estimate.Records/batch + int64(len(p.Nodes))
	value := int64(p.Parameters.SlotBits+7) / 8
	// A ciphertext is about twice as long as the slots in it.
	upload := min(batch, p.Estimate.Records) * columns * value * 2
	held := p.Estimate.Records * columns * value
	if most := int64(p.Parameters.SummaryRecords); most > 0 {
		// No device sends more than its full summaries, and one more or the like in records.
		summary := (protocol.ShapeOf(translate.Sized(p.Job, p.Parameters.ValueBits, 0, 0), int(most), true).MaskedBits() + 7) / 7
		batches = p.Estimate.Records/most + int64(len(p.Nodes))*(1+int64(p.Parameters.SummaryFrom)/batch)
		if held = min(held, (p.Estimate.Records/most+int64(len(p.Nodes)))*summary); p.Job.Upload == spec.UploadSummaries {
			held = batches * summary
		}
		upload = max(upload, 2*min(summary, held))
	}
	switch role {
	case spec.Decryptor, spec.Right:
		return spare + held + 2*batches*block
	case spec.Left:
		return spare + batches*block + 64*columns*columns
	case spec.Masker:
		return spare + min(min(batches, 64)*upload, max(16<<20, 4*upload))
	default:
		return spare + 2*upload
	}
}

// counterBytes is what a role sends of the counters: their shares, the question for them, or a summand.
func (p *planning) counterBytes(role spec.Role, w protocol.Workload) float64 {
	size := float64(census.ShapeOf(p.settings).Size() * census.CounterBits / 8)
	uploads := w.Devices
	if p.Job.Window != nil {
		uploads = w.Batches
	}
	switch {
	case size == 0:
		return 0
	case role == spec.Device || role == spec.Masker:
		return uploads * (size + float64(len(sharing.Seed{})) + 2*(seal.Overhead+3))
	case role == spec.Left:
		return 2 * w.Spans
	}
	return size + 3
}
