package paillier

import "math/bits"

const wordBytes = bits.UintSize / 8

func toWords(b []byte) []uint {
	words := make([]uint, len(b)/wordBytes)
	for i := range b {
		words[i/wordBytes] |= uint(b[len(b)-1-i]) << (8 * (i % wordBytes))
	}
	return words
}

func fromWords(out []byte, words []uint) {
	for i := range out {
		out[len(out)-1-i] = byte(words[i/wordBytes] >> (8 * (i % wordBytes)))
	}
}

func add(z, x []uint) (carry uint) {
	z = z[:len(x)]
	for i, word := range x {
		z[i], carry = bits.Add(z[i], word, carry)
	}
	return carry
}

// addRowsPortable adds x·y to t, which is twice as long, and returns the carry.
// Given Montgomery's inverse, it sets y to what clears the low half of t.
func addRowsPortable(t, x, y []uint, inverse uint) (top uint) {
	for i := range x {
		row := t[i:][:len(x)]
		if inverse != 0 {
			y[i] = row[0] * inverse
		}
		factor, carry := y[i], uint(0)
		for j, word := range x {
			hi, lo := bits.Mul(word, factor)
			lo, c := bits.Add(lo, row[j], 0)
			hi, _ = bits.Add(hi, 0, c)
			row[j], c = bits.Add(lo, carry, 0)
			carry, _ = bits.Add(hi, 0, c)
		}
		t[len(x)+i], top = bits.Add(t[len(x)+i], carry, top)
	}
	return top
}

// selectPortable copies the entry of table that index names into z, and reads
// all the others too.
func selectPortable(z, table []uint, index uint) {
	clear(z)
	for entry := uint(0); len(table) > 0; entry, table = entry+1, table[len(z):] {
		_, differs := bits.Sub(0, entry^index, 0)
		for i, word := range table[:len(z)] {
			z[i] |= word & (differs - 1)
		}
	}
}
