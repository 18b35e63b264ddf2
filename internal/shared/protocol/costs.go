package protocol

import (
	"github.com/fogsvd/fogsvd/crypto/check"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Nanoseconds on the machine of docs/performance.md. Paillier's are at 2048 bits.
const (
	encryptTime = 420_000
	tableTime   = 5_000_000
	keyTime     = 50_000_000
	maskTime    = 20_000
	decryptTime = 780_000
	// ParseTime is for one value.
	ParseTime   = 30
	expandTime  = 10   // one value of one mask
	byteTime    = 9.0  // to take one byte in, store it and send it on
	productTime = 0.6  // one 64-bit product in gram or project
	shortTime   = 0.15 // the same in a short summand
	squareTime  = 0.1  // one product in a summary
	entryTime   = 100  // one entry of a Gram matrix: its pad, its encoding and its way
	factorTime  = 0.4  // times the cube of the columns
	rotateTime  = 4.1  // times their square, for each component that is kept
	noiseTime   = 5000 // one sample
	batchTime   = 1_500_000
)

// Bytes that a message takes besides its values and its device's name.
const (
	headerBytes = 16
	seedBytes   = 34
	noteBytes   = 2 + seal.Overhead
)

// Workload is what costs depend on.
type Workload struct {
	Devices, Records, Batches, Ciphertexts float64
	// Summarized counts the records that are in summaries. Values counts all that is masked, and Masked is its size in bytes.
	Summarized, Values, Masked float64
	// Kept counts the components, and Outputs what the projection gives for each record.
	Columns, Kept, Outputs float64
	// Names is the bytes of the device's name over all batches, and Spans over all devices.
	Names, Spans float64
	// Noted says that batches have notes, and Labelled that those name each record.
	Noted, Labelled bool
}

// Cost is that of all nodes of one role. CPU is in nanoseconds.
type Cost struct{ Ciphertexts, Bytes, CPU float64 }

func (w Workload) notes() float64 {
	switch {
	case w.Labelled:
		return w.Batches*(noteBytes+3) + w.Records
	case w.Noted:
		return w.Batches * noteBytes
	}
	return 0
}

func (w Workload) readingTime() float64 {
	return w.Columns * (w.Records*ParseTime + w.Summarized*w.Columns/2*squareTime)
}

func (w Workload) headers() float64 { return w.Batches*headerBytes + w.Names }

// resultBytes is what the left node sends whatever the protocol: cohorts, the result and notes.
func (w Workload) resultBytes() float64 {
	return 3*w.Spans + 8*w.Kept*(w.Columns+1) + 18*w.Columns + 40 + w.notes()
}

func (w Workload) factoringTime() float64 {
	return (factorTime*w.Columns + rotateTime*w.Kept) * w.Columns * w.Columns
}

func paillierCosts(s *wire.Settings, w Workload) (device, masker Cost, decrypting float64) {
	scale := float64(s.GetKeyBits()) / 2048
	cubic := scale * scale * scale
	upload := w.Ciphertexts*float64(s.GetKeyBits()/4) + w.headers() + w.notes()
	return Cost{w.Ciphertexts, upload, w.readingTime() + w.Batches*batchTime + (w.Ciphertexts*encryptTime+tableTime*w.Devices)*cubic},
		Cost{w.Ciphertexts, upload + 2*w.headers(), w.Ciphertexts*maskTime*scale*scale + 3*w.Batches*batchTime},
		w.Ciphertexts * decryptTime * cubic
}

// shareCosts are those of layer 2, once it has its shares.
func shareCosts(s *wire.Settings, w Workload) (decryptor, right, left Cost) {
	values, triangle, masked := w.Values, float64(ring.Triangle(int(w.Columns))), w.Masked
	gram, projection := 16*(triangle+w.Columns), 16*w.Records*w.Outputs+4*w.Batches*min(w.Outputs, 1)
	product := productTime
	if sharing.MaskedBits(int(s.GetValueBits())) > 64 {
		product *= 3
	}
	entry, squares := float64(entryTime), 2.0
	if shortSummands(s, int64(w.Records)) {
		gram, entry, product, squares = gram/2, entry/2, shortTime, 1
	}
	if s.GetPrivacy() != nil {
		entry += noiseTime
	}
	holder := func(summands, masks float64) float64 {
		return values*masks*expandTime + w.Batches*batchTime + triangle*entry + (w.Records-w.Summarized)*triangle*summands*product + values*w.Outputs*4*productTime
	}
	return Cost{Bytes: masked + w.headers() + gram + projection, CPU: masked*byteTime + holder(squares, 1)},
		Cost{Bytes: gram + projection, CPU: masked*byteTime + w.Batches*batchTime + holder(squares, 1)},
		Cost{Bytes: w.resultBytes() + 32*w.Columns*w.Outputs + projection + 2*w.Batches*w.Outputs, CPU: holder(1, 2) + w.factoringTime()}
}

// VerifyingBytes is what verify adds to what the nodes of a role send.
func (w Workload) VerifyingBytes(role string) float64 {
	switch role {
	case wire.Device, wire.Masker:
		return 3 * w.Batches * (check.Size + seal.Overhead + 2)
	case wire.Left:
		return check.Size + 8*w.Columns*(w.Columns+3)
	}
	return check.Size
}
