package paillier

import (
	"math/big"
	"math/bits"
	"slices"
)

// arithmetic multiplies mod n² in constant time; for decryption, n is one prime.
// math/big is not constant-time, and bigmod hides its Montgomery form, which a
// fixed-base table needs.
//
// A residue x = lo + hi·n is kept as its two digits in base n. With R = 2^|n|,
// Montgomery's step lo·lo′ + q·n = t·R gives
//
//	x·x′/R = t + n·(lo·hi′ + hi·lo′ − q)/R  (mod n²)
//
// which costs five products of the length of n, and a square four, where the
// plain way costs eight.
type arithmetic struct {
	modulus *big.Int
	n       []uint
	inverse uint   // −1/n mod the word size
	excess  []uint // 2n − R + 1
	// In Montgomery form, 1 and R. The low digit of the latter is R² mod n.
	unit, timesR residue
}

// residue is lo and then hi, each below n, least significant word first.
type residue []uint

func newArithmetic(n *big.Int) *arithmetic {
	size := n.BitLen() / bits.UintSize
	a := &arithmetic{modulus: n, n: publicWords(n, size)}
	a.inverse = -invertWord(a.n[0])
	r, excess := new(big.Int).Lsh(one, uint(n.BitLen())), new(big.Int).Lsh(n, 1)
	a.excess = publicWords(excess.Sub(excess, r).Add(excess, one), size)
	a.unit, a.timesR = a.montgomery(one), a.montgomery(r)
	return a
}

func invertWord(odd uint) uint {
	inverse := uint(1)
	for range 6 { // each Newton step doubles the correct bits
		inverse *= 2 - odd*inverse
	}
	return inverse
}

func publicWords(x *big.Int, size int) []uint {
	return toWords(x.FillBytes(make([]byte, size*wordBytes)))
}

func number(words []uint) *big.Int {
	b := make([]byte, len(words)*wordBytes)
	fromWords(b, words)
	return new(big.Int).SetBytes(b)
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
	addRows(t, a.n, x[size:], 0)
	fromWords(out, t)
}

// scratch returns working memory for one goroutine.
func (a *arithmetic) scratch() []uint { return make([]uint, 5*len(a.n)) }

// mul sets z = x·y/R mod n². z may be x or y. Passing one slice as both x and y
// saves a product.
func (a *arithmetic) mul(z, x, y residue, scratch []uint) {
	size := len(a.n)
	lo, hi, spare := scratch[:2*size], scratch[2*size:4*size], scratch[4*size:]
	clear(scratch[:4*size])
	addRows(lo, x[:size], y[:size], 0)
	top := addRows(lo, a.n, spare, a.inverse)
	// −q enters as 2n − q = ^q + (2n − R + 1), which is not negative.
	for i, q := range spare {
		hi[i] = ^q
	}
	_, shed := a.reduce(lo[size:], top, spare)
	hi[size] = add(hi[:size], a.excess) + shed
	if &x[0] == &y[0] {
		twice := lo[:size]
		copy(twice, x[size:])
		a.reduce(twice, add(twice, twice), spare)
		top = addRows(hi, x[:size], twice, 0)
	} else {
		top = addRows(hi, x[:size], y[size:], 0) + addRows(hi, x[size:], y[:size], 0)
	}
	top += addRows(hi, a.n, spare, a.inverse)
	top, _ = a.reduce(hi[size:], top, spare) // it is below 3n
	a.reduce(hi[size:], top, spare)
	copy(z, lo[size:])
	copy(z[size:], hi[size:])
}

// mulDigit sets z = x·y/R mod n.
func (a *arithmetic) mulDigit(z, x, y, scratch []uint) {
	size := len(a.n)
	t, spare := scratch[:2*size], scratch[2*size:3*size]
	clear(t)
	addRows(t, x, y, 0)
	a.reduce(t[size:], addRows(t, a.n, spare, a.inverse), spare)
	copy(z, t[size:])
}

// montgomery returns x·R mod n² for a constant x.
func (a *arithmetic) montgomery(x *big.Int) residue {
	shifted := new(big.Int).Lsh(x, uint(a.modulus.BitLen()))
	return a.split(shifted.Mod(shifted, new(big.Int).Mul(a.modulus, a.modulus)))
}

// leave takes x out of Montgomery form.
func (a *arithmetic) leave(x residue, scratch []uint) {
	unit := make(residue, len(x))
	unit[0] = 1
	a.mul(x, x, unit, scratch)
}

// load returns c·R mod n², for a big-endian c of whole digits.
func (a *arithmetic) load(c []byte, scratch []uint) residue {
	size := len(a.n)
	x := make(residue, 2*size)
	for ; len(c) > 0; c = c[size*wordBytes:] {
		digit := toWords(c[:size*wordBytes])
		carry := make([]uint, size)
		_, first := a.reduce(digit, 0, scratch[:size])
		_, second := a.reduce(x[:size], add(x[:size], digit), scratch[:size])
		carry[0] = first + second
		a.reduce(x[size:], add(x[size:], carry), scratch[:size])
		a.mul(x, x, a.timesR, scratch)
	}
	return x
}

// exp returns x^e for a big-endian e, in Montgomery form like x. It takes the
// same steps, and reads the same memory, whatever x and e are.
func (a *arithmetic) exp(x residue, e []byte, scratch []uint) residue {
	const window = 5
	size := len(x)
	table := make([]uint, size<<window)
	copy(table, a.unit)
	for i := 1; i < 1<<window; i++ {
		a.mul(table[i*size:][:size], table[(i-1)*size:][:size], x, scratch)
	}
	z, entry := slices.Clone(a.unit), make(residue, size)
	var index uint
	for bit := 8*len(e) - 1; bit >= 0; bit-- {
		a.mul(z, z, z, scratch)
		index = index<<1 | uint(e[len(e)-1-bit/8]>>(bit%8)&1)
		if bit%window == 0 {
			selectEntry(entry, table, index)
			a.mul(z, z, entry, scratch)
			index = 0
		}
	}
	return z
}

// shift multiplies x by g^m = 1 + m·n, which adds lo·m to its high digit.
func (a *arithmetic) shift(x residue, m, scratch []uint) {
	size := len(a.n)
	product := scratch[4*size:]
	a.mulDigit(product, x[:size], m, scratch)
	a.mulDigit(product, product, a.timesR[:size], scratch)
	a.reduce(x[size:], add(x[size:], product), scratch[:size])
}

// reduce subtracts n from top‖x if it is at least n, and says whether it did.
func (a *arithmetic) reduce(x []uint, top uint, spare []uint) (newTop, did uint) {
	x, spare = x[:len(a.n)], spare[:len(a.n)]
	borrow := subtract(spare, x, a.n)
	_, below := bits.Sub(top, 0, borrow)
	take := below - 1
	for i := range x {
		x[i] ^= take & (x[i] ^ spare[i])
	}
	return top - borrow&take, 1 - below
}
