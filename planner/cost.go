package planner

import (
	"time"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/spec"
)

// Estimate is what a run will cost.
type Estimate struct {
	// Records is counted in the devices' files. If Assumed, some file could not be
	// counted, and stands in with 1,000 records.
	Records int64  `json:"records"`
	Assumed bool   `json:"assumed,omitempty"`
	Costs   []Cost `json:"costs"`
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

// Nanoseconds on the machine of docs/performance.md. Paillier's are at 2048 bits.
const (
	encryptTime = 1_000_000
	tableTime   = 12_000_000
	maskTime    = 20_000
	decryptTime = 3_200_000
	parseTime   = 60  // one value
	shareTime   = 40  // one value: expanding, storing and sending it
	productTime = 1.0 // one 64-bit product in gram or project
	factorTime  = 8.0 // times the cube of the columns
	batchTime   = 1_500_000
	agentTime   = 15_000_000
)

// Bytes that a message takes besides its values.
const (
	headerBytes = 30
	seedBytes   = 34
	noteBytes   = 60
)

const assumedRecords = 1000

// workload is what costs depend on.
type workload struct {
	records, batches, ciphertexts float64
	columns, components           float64
}

func (p *planning) workload() (w workload) {
	columns, size := int64(len(p.Job.Columns)), int64(p.Parameters.BatchRecords)
	ciphertexts := func(records int64) int64 {
		slots := int64(max(p.Parameters.Slots, 1))
		return (records*columns + slots - 1) / slots
	}
	for _, device := range p.WithRole(spec.Device) {
		records, counted := p.records(device)
		if !counted {
			records, p.Estimate.Assumed = assumedRecords, true
		}
		p.Estimate.Records += records
		w.batches += float64(max(1, (records+size-1)/size))
		w.ciphertexts += float64(records/size*ciphertexts(size) + ciphertexts(records%size))
	}
	w.records, w.columns = float64(p.Estimate.Records), float64(columns)
	if p.Job.ReleaseRecords {
		if w.components = min(w.columns, w.records); p.Job.Rank > 0 {
			w.components = float64(p.Job.Rank)
		}
	}
	return w
}

// Disk returns the free bytes that one node of the role needs for a run.
func (p *Plan) Disk(role spec.Role) int64 {
	const spare, block = 4 << 20, 4096
	columns, batch := int64(len(p.Job.Columns)), int64(p.Parameters.BatchRecords)
	batches := p.Estimate.Records/batch + int64(len(p.Nodes))
	// A ciphertext is about twice as long as the slots in it.
	value := int64(p.Parameters.SlotBits+7) / 8
	switch role {
	case spec.Decryptor, spec.Right:
		return spare + p.Estimate.Records*columns*value + 2*batches*block
	case spec.Left:
		return spare + batches*block + 64*columns*columns
	case spec.Masker:
		return spare + min(batches, 64)*min(batch, p.Estimate.Records)*columns*value*2
	default:
		return spare
	}
}

// tally is a [Cost] before rounding.
type tally struct{ ciphertexts, bytes, cpu float64 }

func (p *planning) estimate() {
	tallies := p.shareCosts(p.workload())
	for _, role := range allRoles[:len(allRoles)-1] {
		t := tallies[role]
		t.cpu += agentTime * float64(len(p.WithRole(role)))
		p.Estimate.Costs = append(p.Estimate.Costs, Cost{role, int64(t.ciphertexts), int64(t.bytes), time.Duration(min(t.cpu, 9e18))})
	}
}

func (p *planning) shareCosts(w workload) map[spec.Role]tally {
	values, triangle := w.records*w.columns, float64(ring.Triangle(int(w.columns)))
	masked := values * float64((p.Parameters.SlotBits+7)/8)
	gram, projection := 16*(triangle+w.columns), 16*w.records*w.components
	product := productTime
	if p.Parameters.SlotBits > 64 {
		product *= 3
	}
	// Each layer-2 node stores its share, and has one or two terms of gram.
	holder := func(terms float64) float64 {
		return values*shareTime + w.batches*batchTime + w.records*triangle*terms*product + values*w.components*4*productTime
	}
	notes := w.batches * noteBytes
	if p.Job.ReleaseRecords {
		notes += w.records
	}
	scale := float64(p.Job.KeyBits) / 2048
	cubic, upload := scale*scale*scale, w.ciphertexts*float64(p.Job.KeyBits/4)+w.batches*headerBytes+notes
	tables := tableTime * float64(len(p.WithRole(spec.Device)))
	return map[spec.Role]tally{
		spec.Device:    {w.ciphertexts, upload, values*parseTime + w.batches*batchTime + (w.ciphertexts*encryptTime+tables)*cubic},
		spec.Masker:    {w.ciphertexts, upload + w.batches*(2*headerBytes+4*seedBytes), w.ciphertexts*maskTime*scale*scale + values*shareTime + 3*w.batches*batchTime},
		spec.Decryptor: {w.ciphertexts, masked + w.batches*headerBytes + gram + projection, w.ciphertexts*decryptTime*cubic + holder(2)},
		spec.Right:     {0, gram + projection, holder(2)},
		spec.Left:      {0, 2*w.batches*headerBytes + 32*w.columns*w.components + projection, holder(1) + factorTime*w.columns*w.columns*w.columns},
	}
}
