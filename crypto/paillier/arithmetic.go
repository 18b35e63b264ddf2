package paillier

import (
	"math/big"
	"math/bits"
)

// arithmetic multiplies mod n² in constant time. math/big is not constant-time,
// and bigmod hides its Montgomery form, which a fixed-base table needs.
//
// A residue x = lo + hi·n is kept as its two digits in base n. With R = 2^|n|,
// Montgomery's step lo·lo′ + q·n = t·R gives
//
//	x·x′/R = t + n·(lo·hi′ + hi·lo′ − q)/R  (mod n²)
//
// which costs five products of the length of n, where the plain way costs eight.
type arithmetic struct {
	modulus *big.Int
	n       []uint
	inverse uint   // −1/n mod the word size
	rr      []uint // R² mod n
}

// residue is lo and then hi, each below n, least significant word first.
type residue []uint

const wordBytes = bits.UintSize / 8

func newArithmetic(n *big.Int) *arithmetic {
	size := n.BitLen() / bits.UintSize
	a := &arithmetic{modulus: n, n: publicWords(n, size)}
	inverse := uint(1)
	for range 6 { // each Newton step doubles the correct bits
		inverse *= 2 - a.n[0]*inverse
	}
	a.inverse = -inverse
	rr := new(big.Int).Lsh(one, uint(2*n.BitLen()))
	a.rr = publicWords(rr.Mod(rr, n), size)
	return a
}

func publicWords(x *big.Int, size int) []uint {
	return toWords(x.FillBytes(make([]byte, size*wordBytes)))
}

func toWords(b []byte) []uint {
	words := make([]uint, len(b)/wordBytes)
	for i := range b {
		words[i/wordBytes] |= uint(b[len(b)-1-i]) << (8 * (i % wordBytes))
	}
	return words
}

// split returns the digits of a public x < n².
func (a *arithmetic) split(x *big.Int) residue {
	hi, lo := new(big.Int).QuoRem(x, a.modulus, new(big.Int))
	return append(publicWords(lo, len(a.n)), publicWords(hi, len(a.n))...)
}

// join writes lo + hi·n, big-endian.
func (a *arithmetic) join(out []byte, x residue) {
	size := len(a.n)
	t := make([]uint, 2*size)
	copy(t, x[:size])
	for i, word := range x[size:] {
		t[size+i] = addMul(t[i:i+size], a.n, word)
	}
	for i := range out {
		out[len(out)-1-i] = byte(t[i/wordBytes] >> (8 * (i % wordBytes)))
	}
}

// scratch returns working memory for one goroutine.
func (a *arithmetic) scratch() []uint { return make([]uint, 5*len(a.n)) }

// mul sets z = x·y/R mod n². z may be x or y.
func (a *arithmetic) mul(z, x, y residue, scratch []uint) {
	size := len(a.n)
	lo, hi, spare := scratch[:2*size], scratch[2*size:4*size], scratch[4*size:]
	clear(scratch[:4*size])
	var loTop, hiTop uint
	for i := range size {
		row := lo[i : i+size]
		c1 := addMul(row, x[:size], y[i])
		q := row[0] * a.inverse
		c2 := addMul(row, a.n, q)
		lo[size+i], loTop = bits.Add(c1, c2, loTop)
		hi[i] = ^q
	}
	// −q enters as R − q, which is not negative and makes the result 1 too large.
	hiTop = addWord(hi[:size], 1)
	for i := range size {
		row := hi[i : i+size]
		c1 := addMul(row, x[:size], y[size+i])
		c2 := addMul(row, x[size:], y[i])
		c3 := addMul(row, a.n, row[0]*a.inverse)
		sum, k1 := bits.Add(c1, c2, 0)
		sum, k2 := bits.Add(sum, c3, 0)
		sum, k3 := bits.Add(sum, hiTop, 0)
		hi[size+i], hiTop = sum, k1+k2+k3
	}
	lo, hi = lo[size:], hi[size:]
	_, wrapped := a.reduce(lo, loTop, spare)
	// Add what the low digit shed, and take the surplus 1 away by adding n − 1 + wrapped.
	copy(spare, a.n)
	spare[0] -= 1 - wrapped
	hiTop += add(hi, spare)
	for range 4 { // the sum is below 4n + 2
		hiTop, _ = a.reduce(hi, hiTop, spare)
	}
	copy(z, lo)
	copy(z[size:], hi)
}

// mulDigit sets z = x·y/R mod n.
func (a *arithmetic) mulDigit(z, x, y, scratch []uint) {
	size := len(a.n)
	t := scratch[:2*size]
	clear(t)
	var top uint
	for i := range size {
		row := t[i : i+size]
		c1 := addMul(row, x, y[i])
		c2 := addMul(row, a.n, row[0]*a.inverse)
		t[size+i], top = bits.Add(c1, c2, top)
	}
	a.reduce(t[size:], top, t[:size])
	copy(z, t[size:])
}

// shift multiplies x by g^m = 1 + m·n, which adds lo·m to its high digit.
func (a *arithmetic) shift(x residue, m, scratch []uint) {
	size := len(a.n)
	product := scratch[4*size:]
	a.mulDigit(product, x[:size], m, scratch)
	a.mulDigit(product, product, a.rr, scratch)
	a.reduce(x[size:], add(x[size:], product), scratch[:size])
}

// reduce subtracts n from top‖x if it is at least n, and says whether it did.
func (a *arithmetic) reduce(x []uint, top uint, spare []uint) (newTop, did uint) {
	var borrow uint
	for i, word := range a.n {
		spare[i], borrow = bits.Sub(x[i], word, borrow)
	}
	_, below := bits.Sub(top, 0, borrow)
	take := below - 1
	for i := range x {
		x[i] ^= take & (x[i] ^ spare[i])
	}
	return top - borrow&take, 1 - below
}

func add(z, x []uint) (carry uint) {
	for i, word := range x {
		z[i], carry = bits.Add(z[i], word, carry)
	}
	return carry
}

func addWord(z []uint, carry uint) uint {
	for i := range z {
		z[i], carry = bits.Add(z[i], 0, carry)
	}
	return carry
}

// addMulPortable adds x·y to z and returns the carry.
func addMulPortable(z, x []uint, y uint) (carry uint) {
	x = x[:len(z)]
	for i := range z {
		hi, lo := bits.Mul(x[i], y)
		lo, c := bits.Add(lo, z[i], 0)
		hi, _ = bits.Add(hi, 0, c)
		z[i], c = bits.Add(lo, carry, 0)
		carry, _ = bits.Add(hi, 0, c)
	}
	return carry
}

// selectPortable ors into z the entry of table that index names, and reads all
// the others too.
func selectPortable(z, table []uint, index uint) {
	for entry := uint(0); len(table) > 0; entry, table = entry+1, table[len(z):] {
		_, differs := bits.Sub(0, entry^index, 0)
		for i, word := range table[:len(z)] {
			z[i] |= word & (differs - 1)
		}
	}
}
