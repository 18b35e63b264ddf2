package render

import (
	"fmt"
	"strconv"

	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// Capacity is the question and the answer of "fogsvd capacity".
type Capacity struct {
	Version      int            `json:"format_version"`
	Type         string         `json:"type"`
	Records      int64          `json:"records"`
	Columns      int            `json:"columns"`
	ValueBits    int            `json:"value_bits"`
	KeyBits      int            `json:"key_bits"`
	Milliseconds float64        `json:"exponentiation_ms"`
	Paper        paper.Capacity `json:"paper"`
	Seconds      float64        `json:"paper_seconds"`
	Paillier     Shared         `json:"paillier"`
	Sealed       Shared         `json:"sealed"`
}

// Shared is the same for a protocol that works on shares.
type Shared struct {
	KeyBits     int     `json:"key_bits,omitempty"`
	SlotBits    int     `json:"slot_bits"`
	Ciphertexts int     `json:"ciphertexts_per_record"`
	MaxRecords  int64   `json:"max_records"`
	UploadBytes float64 `json:"upload_bytes"`
	LeftBytes   float64 `json:"left_bytes"`
	RightBytes  float64 `json:"right_bytes"`
}

// Capacity writes the three protocols side by side.
func (p Page) Capacity(q Capacity) {
	p.raw(p.paint(bold, fmt.Sprintf("%s of %s with %d-bit values, one record on each device", text.Count(q.Records, "record"), text.Count(q.Columns, "column"), q.ValueBits)) + "\n")
	number := func(x float64) string {
		if x < 1e15 {
			return text.Number(int64(x))
		}
		return fmt.Sprintf("%.3g", x)
	}
	size := func(x float64) string {
		if x < 1e18 {
			return text.Bytes(int64(x))
		}
		return fmt.Sprintf("%.3g B", x)
	}
	users := func(fits bool, bits int) string {
		if fits {
			return fmt.Sprintf("2^%d", bits)
		}
		return "none"
	}
	n, ours, theirs := float64(q.Records), float64(q.Paillier.Ciphertexts), float64(q.Paper.Ciphertexts)
	p.table("lrrr", [][]string{
		{"", "paper", "paillier", "sealed"},
		{"key bits", strconv.Itoa(q.KeyBits), strconv.Itoa(q.Paillier.KeyBits), "X25519"},
		{"bits for a masked value", strconv.Itoa(q.Paper.SlotBits), strconv.Itoa(q.Paillier.SlotBits), strconv.Itoa(q.Sealed.SlotBits)},
		{"ciphertexts per device", number(theirs), number(ours), "0"},
		{"users that one ciphertext supports", users(q.Paper.UserBits > 0, q.Paper.UserBits), users(ours == 1, min(62, 127-2*q.ValueBits)), "-"},
		{"exponentiations on the devices", number(2 * n * theirs), number(n*ours) + " fixed-base", "0"},
		{"exponentiations on the maskers", number(n * theirs), "0", "0"},
		{"exponentiations on the decryptor", number(n * theirs), number(n*ours) + " by CRT", "0"},
		{"devices to maskers, and on", size(q.Paper.UploadBytes), size(q.Paillier.UploadBytes), size(q.Sealed.UploadBytes)},
		{"Gram matrix to the left node", size(q.Paper.LeftBytes), size(q.Paillier.LeftBytes), size(q.Sealed.LeftBytes)},
		{"decryptor to the right node", size(q.Paper.RightBytes), size(q.Paillier.RightBytes), size(q.Sealed.RightBytes)},
	})
	if q.Paper.Ciphertexts == 0 {
		p.raw("\nUnder protocol paper, not even one masked value fits this key.")
		return
	}
	p.raw(fmt.Sprintf("\nAt %g ms each, the paper's %s exponentiations take %s s in all.", q.Milliseconds, number(q.Paper.Exponentiations), number(q.Seconds+0.5)))
}
