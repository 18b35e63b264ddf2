//go:build !purego

package paillier

import (
	"math"
	"math/big"
	"math/bits"
	"slices"
	"sync"

	"golang.org/x/sys/cpu"
)

var hasQuads = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// limb is one limb of four numbers: in each lane, a whole number within about ±B/2. A column
// of a product has the same form, and may be as large as ±2^53.
type limb [quad]float64

// quads is four residues side by side: lo and then hi, each between margins of zeros that the kernels read.
type quads []limb

const margin = 4

// quadArithmetic is [arithmetic] on four residues at once, each with its own modulus p.
//
// It multiplies whole numbers exactly, with floating-point instructions, after Emmart, Zheng and Weems (2018).
// A column's high part starts at 1.5·2^52·B, where doubles are B apart. A fused multiply-add rounds a product into it,
// and a second one gives what the rounding left out, for the low part. The high part holds fewer than 2^53/B
// products, and a product adds at most 3B/4 to the columns. No value is subnormal, so the time does not depend on them.
//
// Digits have signs, and R > 16p, so digits within ±p give digits within ±p, and nothing is subtracted on the way.
type quadArithmetic struct {
	bits, limbs    int     // B = 2^bits, and R = B^limbs
	minus, inverse quads   // −p, and 1/p mod R
	one            quads   // a product with it leaves Montgomery form
	constants      [3]limb // where a high part starts, 1/B, and minus their product
}

// addColumns sets z to the columns of addend + x·y, from one up to another, which come in fours.
// z and addend point at the first of them.
//
//go:noescape
func addColumns(z, addend, x, y *limb, limbs, from, to int, constants *[3]limb)

// squareColumns sets z to the columns of x², and twice to 2x.
//
//go:noescape
func squareColumns(z, twice, x *limb, limbs int, constants *[3]limb)

// settle turns columns into limbs. Each passes its excess on by one place, and so does the column before them.
//
//go:noescape
func settle(z, columns *limb, limbs int, constants *[3]limb)

// chooseOwn gives each lane that lane of the entry that its index names, and reads all the others too. Limbs come in eights.
//
//go:noescape
func chooseOwn(z, table *limb, limbs, entries int, indexes *[quad]uint)

// chooseShared lets each lane take any lane of the table: index i names lane i%4 of entry i/4.
//
//go:noescape
func chooseShared(z, table *limb, limbs, entries int, indexes *[quad]uint)

// newQuadArithmetic takes odd moduli of one length, and repeats them over the lanes.
func newQuadArithmetic(moduli ...*big.Int) *quadArithmetic {
	a, length := &quadArithmetic{}, moduli[0].BitLen()
	// With 4k + 2 limbs, every run of columns comes in fours. A high part takes up to two products for each limb,
	// and a column three.
	for a.bits = 47; ; a.bits-- {
		if a.limbs = ((length+4)/a.bits+2)&^3 + 2; 5*a.limbs < 1<<(54-a.bits) {
			break
		}
	}
	for i, c := range [3]float64{math.Ldexp(1.5, 52+a.bits), math.Ldexp(1, -a.bits), math.Ldexp(-1.5, 52)} {
		a.constants[i] = limb{c, c, c, c}
	}
	a.minus, a.inverse, a.one = a.zero(), a.zero(), a.zero()
	a.one[margin] = limb{1, 1, 1, 1}
	for lane := range quad {
		p := wordsOf(moduli[lane%len(moduli)])
		a.set(a.lo(a.minus), lane, p)
		for i := range a.limbs {
			a.lo(a.minus)[i][lane] *= -1
		}
		a.set(a.lo(a.inverse), lane, invert(p, a.bits*a.limbs/64+1))
	}
	return a
}

func wordsOf(x *big.Int) []uint { return publicWords(x, len(x.Bits())) }

func (a *quadArithmetic) r() *big.Int { return new(big.Int).Lsh(one, uint(a.bits*a.limbs)) }

// invert returns 1/p, to that many words. Each word of it clears one more of 1 − p·(1/p).
func invert(p []uint, size int) []uint {
	inverse, rest, first := make([]uint, size), make([]uint, size), invertWord(p[0])
	rest[0] = 1
	for i := range inverse {
		inverse[i] = rest[i] * first
		var carry uint
		for j := range size - i {
			var high, low, over uint
			if j < len(p) {
				high, low = bits.Mul(inverse[i], p[j])
			}
			low, over = bits.Add(low, carry, 0)
			rest[i+j], carry = bits.Sub(rest[i+j], low, 0)
			carry += high + over
		}
	}
	return inverse
}

func (a *quadArithmetic) zero() quads       { return make(quads, 2*a.limbs+3*margin) }
func (a *quadArithmetic) lo(x quads) []limb { return x[margin:][:a.limbs] }
func (a *quadArithmetic) hi(x quads) []limb { return x[2*margin+a.limbs:][:a.limbs] }

// body leaves the outer margins out, as tables do.
func (x quads) body() []limb { return x[margin : len(x)-margin] }

// set puts a number, mod R, into one lane of a digit.
func (a *quadArithmetic) set(digit []limb, lane int, words []uint) {
	var carry int64
	for i := range digit {
		var part uint
		if at, shift := i*a.bits/64, i*a.bits%64; at+1 < len(words) {
			part = words[at]>>shift | words[at+1]<<(64-shift)
		} else if at < len(words) {
			part = words[at] >> shift
		}
		value := int64(part&(1<<a.bits-1)) + carry
		carry = (value + 1<<(a.bits-1)) >> a.bits
		digit[i][lane] = float64(value - carry<<a.bits)
	}
}

// get writes one lane of a digit, less borrow, into words. It adds p if that is negative, and returns 1 then.
func (a *quadArithmetic) get(words []uint, digit []limb, lane int, borrow int64) int64 {
	clear(words)
	carry := -borrow
	for _, l := range digit {
		carry = (carry + int64(l[lane])) >> a.bits
	}
	negative := carry
	carry = -borrow
	for i, l := range digit {
		value := carry + int64(l[lane]) - negative&int64(a.lo(a.minus)[i][lane])
		carry = value >> a.bits
		part, at, shift := uint(value)&(1<<a.bits-1), i*a.bits/64, i*a.bits%64
		if at < len(words) {
			words[at] |= part << shift
		}
		if at+1 < len(words) {
			words[at+1] |= part >> (64 - shift)
		}
	}
	return -negative
}

// gather lays single residues side by side in z, and repeats them over the lanes.
func (a *quadArithmetic) gather(z quads, xs ...residue) quads {
	for lane := range quad {
		x := xs[lane%len(xs)]
		a.set(a.lo(z), lane, x[:len(x)/2])
		a.set(a.hi(z), lane, x[len(x)/2:])
	}
	return z
}

// quadWork is an arithmetic with working memory for one goroutine.
type quadWork struct {
	*quadArithmetic
	t, u, q, twice, zeros, spare []limb
	// These are for the caller's values. raise takes them all.
	z, entry quads
	table    []limb
}

// spareWork saves collections, which cost much on a machine whose cores are all busy.
var spareWork sync.Pool

func (a *quadArithmetic) withWork(use func(*quadWork)) {
	w, ok := spareWork.Get().(*quadWork)
	if !ok || w.limbs != a.limbs {
		w = a.work()
	}
	w.quadArithmetic = a
	use(w)
	spareWork.Put(w)
}

func (a *quadArithmetic) work() *quadWork {
	return &quadWork{a, a.zero(), a.zero(), a.zero(), a.zero(), a.zero(), a.zero(), a.zero(), a.zero(), nil}
}

// product sets the columns z, after their margin, to addend + x·y. y lies between margins.
func (w *quadWork) product(z, addend, x, y []limb) {
	addColumns(&z[margin], &addend[margin], &x[0], &y[0], w.limbs, 0, 2*w.limbs, &w.constants)
}

// divide sets q = t/p mod R.
func (w *quadWork) divide(t []limb) {
	settle(&w.q[margin], &t[margin], w.limbs, &w.constants)
	addColumns(&w.spare[0], &w.zeros[0], &w.q[margin], &w.inverse[margin], w.limbs, -2, w.limbs, &w.constants)
	settle(&w.q[margin], &w.spare[2], w.limbs, &w.constants)
}

// shed sets a digit to (t − q·p)/R. The columns below R come to zero, so the last two tell their carry.
func (w *quadWork) shed(digit, t []limb) {
	addColumns(&w.spare[0], &t[margin+w.limbs-2], &w.q[margin], &w.minus[margin], w.limbs, w.limbs-2, 2*w.limbs, &w.constants)
	settle(&digit[0], &w.spare[2], w.limbs, &w.constants)
}

// lowProduct sets t to the product of the low digits, and says whether that was a square.
func (w *quadWork) lowProduct(x, y quads) (square bool) {
	if square = &x[0] == &y[0]; square {
		squareColumns(&w.t[margin], &w.twice[0], &x[margin], w.limbs, &w.constants)
	} else {
		w.product(w.t, w.zeros, w.lo(x), w.lo(y))
	}
	return square
}

// mul sets z = x·y/R mod p². z may be x or y.
func (w *quadWork) mul(z, x, y quads) {
	square := w.lowProduct(x, y)
	w.divide(w.t)
	if square {
		w.product(w.u, w.q, w.twice, w.hi(x))
	} else {
		w.product(w.u, w.q, w.lo(x), w.hi(y))
		w.product(w.u, w.u, w.hi(x), w.lo(y))
	}
	w.shed(w.lo(z), w.t)
	w.divide(w.u)
	w.shed(w.hi(z), w.u)
}

// mulDigit is mul mod p, for residues whose high digits are zero.
func (w *quadWork) mulDigit(z, x, y quads) {
	w.lowProduct(x, y)
	w.divide(w.t)
	w.shed(w.lo(z), w.t)
}

// leave takes z out of Montgomery form, and writes its first lanes into xs.
func (w *quadWork) leave(xs []residue, z quads) {
	w.mul(z, z, w.one)
	for lane, x := range xs {
		borrow := w.get(x[:len(x)/2], w.lo(z), lane, 0)
		w.get(x[len(x)/2:], w.hi(z), lane, borrow)
	}
}

// raise takes w.z to a power, for big-endian exponents of one length, which it repeats over the lanes.
// It takes the same steps, and reads the same memory, whatever they and w.z are.
func (w *quadWork) raise(unit quads, exponents [][]byte, mul func(z, x, y quads)) {
	const window = 4 // so the table fits the first cache
	z, entry := w.z, w.entry
	copy(entry, unit)
	w.table = append(slices.Grow(w.table[:0], len(z.body())<<window), unit.body()...)
	for range 1<<window - 1 {
		mul(entry, entry, z)
		w.table = append(w.table, entry.body()...)
	}
	copy(z, unit)
	for i := range 2 * len(exponents[0]) {
		for range window {
			mul(z, z, z)
		}
		var indexes [quad]uint
		for lane := range indexes {
			indexes[lane] = uint(exponents[lane%len(exponents)][i/2]>>(window*(1-i%2))) & (1<<window - 1)
		}
		chooseOwn(&entry[margin], &w.table[0], len(z.body()), 1<<window, &indexes)
		mul(z, z, entry)
	}
}
