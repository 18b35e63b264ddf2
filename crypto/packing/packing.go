// Package packing lays the entries of a matrix into Paillier plaintexts. Entry k
// of a plaintext is weighted 2^(k·SlotBits): the paper's superincreasing
// sequence, in powers of two. Slots run on across records and columns, so only
// the last plaintext of a batch has room to spare.
package packing

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/fogsvd/fogsvd/crypto/ring"
)

// Layout is the slot width, at most 128, and the length of the modulus n.
type Layout struct{ SlotBits, KeyBits int }

// Slots returns the entries in one plaintext, which stays below 2^(KeyBits−1) ≤ n.
func (l Layout) Slots() int { return (l.KeyBits - 1) / l.SlotBits }

// Plaintexts returns how many plaintexts hold that many entries.
func (l Layout) Plaintexts(entries int) int { return (entries + l.Slots() - 1) / l.Slots() }

// words has room for the three words that a slot can touch.
func (l Layout) words() []uint64 { return make([]uint64, l.KeyBits/64+3) }

// Pack returns big-endian plaintexts. Each entry must fit a slot.
func (l Layout) Pack(m *ring.Matrix) [][]byte {
	entries, slots := m.Rows()*m.Cols(), l.Slots()
	out := make([][]byte, l.Plaintexts(entries))
	words := l.words()
	for p := range out {
		clear(words)
		for k := p * slots; k < min((p+1)*slots, entries); k++ {
			v, bit := m.At(k%m.Rows(), k/m.Rows()), uint((k-p*slots)*l.SlotBits)
			w, shift := bit/64, bit%64
			words[w] |= v.Lo << shift
			words[w+1] |= v.Lo>>(64-shift) | v.Hi<<shift
			words[w+2] |= v.Hi >> (64 - shift)
		}
		out[p] = make([]byte, l.KeyBits/8)
		for w := range l.KeyBits / 64 {
			binary.BigEndian.PutUint64(out[p][l.KeyBits/8-8*(w+1):], words[w])
		}
	}
	return out
}

// Unpack undoes [Layout.Pack]. It refuses a plaintext with bits outside its
// slots, which is what a wrong key or a damaged ciphertext decrypts to.
func (l Layout) Unpack(plaintexts [][]byte, rows, cols int) (*ring.Matrix, error) {
	entries, slots := rows*cols, l.Slots()
	if len(plaintexts) != l.Plaintexts(entries) {
		return nil, fmt.Errorf("%d values need %d plaintexts, not %d", entries, l.Plaintexts(entries), len(plaintexts))
	}
	m := ring.NewMatrix(rows, cols, l.SlotBits)
	loMask, hiMask := uint64(1)<<min(l.SlotBits, 64)-1, uint64(1)<<max(l.SlotBits-64, 0)-1
	words := l.words()
	for p, plaintext := range plaintexts {
		if len(plaintext) != l.KeyBits/8 {
			return nil, fmt.Errorf("a plaintext has %d bytes, not %d", len(plaintext), l.KeyBits/8)
		}
		for w := range l.KeyBits / 64 {
			words[w] = binary.BigEndian.Uint64(plaintext[l.KeyBits/8-8*(w+1):])
		}
		bit := uint(0)
		for k := p * slots; k < min((p+1)*slots, entries); k++ {
			w, shift := bit/64, bit%64
			m.Set(k%rows, k/rows, ring.Element{
				Lo: (words[w]>>shift | words[w+1]<<(64-shift)) & loMask,
				Hi: (words[w+1]>>shift | words[w+2]<<(64-shift)) & hiMask,
			})
			bit += uint(l.SlotBits)
		}
		stray := words[bit/64] >> (bit % 64)
		for _, word := range words[bit/64+1:] {
			stray |= word
		}
		if stray != 0 {
			return nil, errors.New("a plaintext overflows its slots")
		}
	}
	return m, nil
}
