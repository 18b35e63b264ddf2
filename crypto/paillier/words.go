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

// add and subtract take whole runs of eight words, within which the compiler keeps the carry in its flag.
func add(z, x []uint) (carry uint) {
	for ; len(x) > 0; z, x = z[8:], x[8:] {
		z, x := (*[8]uint)(z), (*[8]uint)(x)
		z[0], carry = bits.Add(z[0], x[0], carry)
		z[1], carry = bits.Add(z[1], x[1], carry)
		z[2], carry = bits.Add(z[2], x[2], carry)
		z[3], carry = bits.Add(z[3], x[3], carry)
		z[4], carry = bits.Add(z[4], x[4], carry)
		z[5], carry = bits.Add(z[5], x[5], carry)
		z[6], carry = bits.Add(z[6], x[6], carry)
		z[7], carry = bits.Add(z[7], x[7], carry)
	}
	return carry
}

// subtract sets z = x − y.
func subtract(z, x, y []uint) (borrow uint) {
	for ; len(y) > 0; z, x, y = z[8:], x[8:], y[8:] {
		z, x, y := (*[8]uint)(z), (*[8]uint)(x), (*[8]uint)(y)
		z[0], borrow = bits.Sub(x[0], y[0], borrow)
		z[1], borrow = bits.Sub(x[1], y[1], borrow)
		z[2], borrow = bits.Sub(x[2], y[2], borrow)
		z[3], borrow = bits.Sub(x[3], y[3], borrow)
		z[4], borrow = bits.Sub(x[4], y[4], borrow)
		z[5], borrow = bits.Sub(x[5], y[5], borrow)
		z[6], borrow = bits.Sub(x[6], y[6], borrow)
		z[7], borrow = bits.Sub(x[7], y[7], borrow)
	}
	return borrow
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
