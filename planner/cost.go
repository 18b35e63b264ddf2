package planner

import (
	"time"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/spec"
)

// Estimate is what a run will cost.
type Estimate struct {
	// Records is counted in the devices' files. If Assumed, some file could not be
	// counted, and stands in with 1,000 records.
	Records int64  `json:"records"`
	Assumed bool   `json:"assumed,omitempty"`
	Costs   []Cost `json:"costs"`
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

// Nanoseconds on the machine of docs/performance.md. Paillier's are at 2048 bits.
const (
	encryptTime = 1_000_000
	tableTime   = 12_000_000
	maskTime    = 20_000
	decryptTime = 3_200_000
	parseTime   = 30   // one value
	expandTime  = 10   // one value of one mask
	byteTime    = 9.0  // to take one byte in, store it and send it on
	productTime = 0.85 // one 64-bit product in gram or project
	entryTime   = 100  // one entry of a Gram matrix: its pad, its encoding and its way
	factorTime  = 4.5  // times the cube of the columns
	batchTime   = 2_000_000
	agentTime   = 25_000_000
)

// Bytes that a message takes besides its values and its device's name.
const (
	headerBytes = 16
	seedBytes   = 34
	noteBytes   = 2 + seal.Overhead
)

const assumedRecords = 1000

// workload is what costs depend on.
type workload struct {
	records, batches, ciphertexts float64
	// kept counts the components, and outputs what the projection gives for each record.
	columns, kept, outputs float64
	// names is the bytes of the device's name over all batches, and spans over all devices.
	names, spans float64
}

func (p *planning) workload(q Parameters) (w workload) {
	columns, size := int64(len(p.Job.Columns)), int64(q.BatchRecords)
	ciphertexts := func(records int64) int64 {
		if q.Slots == 0 {
			return 0
		} else if slots := int64(q.Slots); p.Job.Protocol != spec.ProtocolPaper {
			return (records*columns + slots - 1) / slots
		}
		return records * ((columns + int64(q.Slots) - 1) / int64(q.Slots))
	}
	for _, device := range p.WithRole(spec.Device) {
		records, counted := p.records(device)
		if !counted {
			records, p.Estimate.Assumed = assumedRecords, true
		}
		batches := float64(max(1, (records+size-1)/size))
		w.records, w.batches = w.records+float64(records), w.batches+batches
		w.names, w.spans = w.names+batches*float64(len(device.Name)), w.spans+float64(len(device.Name)+9)
		w.ciphertexts += float64(records/size*ciphertexts(size) + ciphertexts(records%size))
	}
	w.columns = float64(columns)
	if w.kept = min(w.columns, w.records); p.Job.Rank > 0 {
		w.kept = float64(p.Job.Rank)
	}
	if p.Job.App == spec.AppRecommend {
		w.outputs = w.columns
	} else if p.projects() {
		w.outputs = w.kept
	}
	return w
}

// projects says that the job opens a projection.
func (p *planning) projects() bool {
	return p.Job.ReleaseRecords || p.Job.App == spec.AppCompress || p.Job.App == spec.AppRecommend
}

// Disk returns the free bytes that one node of the role needs for a run.
func (p *Plan) Disk(role spec.Role) int64 {
	const spare, block = 4 << 20, 4096
	columns, batch := int64(len(p.Job.Columns)), int64(p.Parameters.BatchRecords)
	batches := p.Estimate.Records/batch + int64(len(p.Nodes))
	value := int64(p.Parameters.SlotBits+7) / 8
	// A ciphertext is about twice as long as the slots in it.
	upload := min(batch, p.Estimate.Records) * columns * value * 2
	switch role {
	case spec.Decryptor, spec.Right:
		return spare + p.Estimate.Records*columns*value + 2*batches*block
	case spec.Left:
		return spare + batches*block + 64*columns*columns
	case spec.Masker:
		return spare + min(min(batches, 64)*upload, 16<<20)
	default:
		return spare + 2*upload
	}
}

// tally is a [Cost] before rounding.
type tally struct{ ciphertexts, bytes, cpu float64 }

func (p *planning) estimate() {
	w := p.workload(p.Parameters)
	p.Estimate.Records = int64(w.records)
	if p.Job.Protocol == spec.ProtocolPaper {
		p.Estimate.Costs = p.round(p.paperCosts(w), w)
		return
	}
	p.Estimate.Costs = p.round(p.shareCosts(w), w)
	if p.Job.Protocol == spec.ProtocolPaillier && p.Estimate.CPU() > time.Minute {
		w = p.workload(p.sealedParameters())
		p.Estimate.Sealed = Estimate{Costs: p.round(p.shareCosts(w), w)}.CPU()
	}
}

// round adds what the apps cost on the devices.
func (p *planning) round(tallies map[spec.Role]tally, w workload) (costs []Cost) {
	for _, role := range allRoles[:len(allRoles)-1] {
		t := tallies[role]
		t.cpu += agentTime * float64(len(p.WithRole(role)))
		switch app := p.Job.App; {
		case app == spec.AppAnomaly && role == spec.Device:
			t.bytes, t.cpu = t.bytes+32*w.records, t.cpu+w.records*(1000+w.columns*(parseTime+30+w.columns/2))
		case app == spec.AppAnomaly && role == spec.Left:
			t.bytes, t.cpu = t.bytes+float64(len(p.WithRole(spec.Device)))*(8*w.columns*(w.columns+3)+50), t.cpu+400_000*w.columns
		case app == spec.AppRecommend && role == spec.Device:
			t.cpu += 500 * w.records * w.columns
		}
		costs = append(costs, Cost{role, int64(t.ciphertexts), int64(t.bytes), time.Duration(min(t.cpu, 1e18))})
	}
	return costs
}

func (p *planning) notes(w workload) float64 {
	if p.projects() && p.Job.App != spec.AppRecommend {
		return w.batches*(noteBytes+3) + w.records
	}
	return w.batches * noteBytes
}

func (w workload) headers() float64 { return w.batches*headerBytes + w.names }

// resultBytes is what the left node sends whatever the protocol: cohorts, the result and notes.
func (p *planning) resultBytes(w workload) float64 {
	return 3*w.spans + 8*w.kept*(w.columns+1) + 18*w.columns + 40 + p.notes(w)
}

func (p *planning) factoringTime(w workload) float64 {
	return factorTime * w.columns * w.columns * w.columns
}

func (p *planning) paillierCosts(w workload) (device, masker tally, decrypting float64) {
	scale := float64(p.Job.KeyBits) / 2048
	cubic, upload := scale*scale*scale, w.ciphertexts*float64(p.Job.KeyBits/4)+w.headers()+p.notes(w)
	tables := tableTime * float64(len(p.WithRole(spec.Device)))
	return tally{w.ciphertexts, upload, w.records*w.columns*parseTime + w.batches*batchTime + (w.ciphertexts*encryptTime+tables)*cubic},
		tally{w.ciphertexts, upload + 2*w.headers(), w.ciphertexts*maskTime*scale*scale + 3*w.batches*batchTime},
		w.ciphertexts * decryptTime * max(cubic, 0.25) // the halves of a 1024-bit key have no assembly
}

// shareCosts serves protocol sealed if the workload has no ciphertexts.
func (p *planning) shareCosts(w workload) map[spec.Role]tally {
	values, triangle := w.records*w.columns, float64(ring.Triangle(int(w.columns)))
	masked := values * float64((p.Parameters.SlotBits+7)/8)
	gram, projection := 16*(triangle+w.columns), 16*w.records*w.outputs+4*w.batches*min(w.outputs, 1)
	product := productTime
	if p.Parameters.SlotBits > 64 {
		product *= 3
	}
	holder := func(terms, masks float64) float64 {
		return values*masks*expandTime + w.batches*batchTime + triangle*entryTime + w.records*triangle*terms*product + values*w.outputs*4*productTime
	}
	device, masker, decrypting := p.paillierCosts(w)
	if masker.bytes += 4 * w.batches * seedBytes; w.ciphertexts == 0 {
		upload := masked + w.headers() + p.notes(w) + w.batches*(4*32+3*(seal.Overhead+2))
		device = tally{0, upload, values*(parseTime+2*expandTime) + masked*byteTime + 2*w.batches*batchTime}
		masker, decrypting = tally{0, upload + 2*w.headers(), masked*byteTime + 2*w.batches*batchTime}, 0
	}
	return map[spec.Role]tally{
		spec.Device: device, spec.Masker: masker,
		spec.Decryptor: {w.ciphertexts, masked + w.headers() + gram + projection, decrypting + masked*byteTime + holder(2, 1)},
		spec.Right:     {0, gram + projection, masked*byteTime + w.batches*batchTime + holder(2, 1)},
		spec.Left:      {0, p.resultBytes(w) + 32*w.columns*w.outputs + projection + 2*w.batches*w.outputs, holder(1, 2) + p.factoringTime(w)},
	}
}
