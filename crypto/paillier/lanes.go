package paillier

import (
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/parallel"
)

// With AVX-512 IFMA, eight products mod one modulus run side by side.
const lanes, limbBits = 8, 52

// Fewer than leastLanes ciphertexts are done sooner one by one.
const leastLanes = 3

// numbers is one number in each lane, in limbs of 52 bits, least significant first.
type numbers [][lanes]uint64

// laneArithmetic is Montgomery's, in constant time. R is so far above the modulus m that
// factors below 4m give a product below 2m, so nothing is subtracted on the way.
type laneArithmetic struct {
	limbs   []uint64
	inverse uint64 // −1/m mod 2^52
	// powers has 1, R, R² and R³ mod m, in every lane.
	powers [4]numbers
}

// newLaneArithmetic returns nil on a processor that has no such kernel.
func newLaneArithmetic(m *big.Int) *laneArithmetic {
	if !hasLanes {
		return nil
	}
	a := &laneArithmetic{limbs: make([]uint64, (m.BitLen()+4)/limbBits+1)}
	for i, limb := range a.constant(m) {
		a.limbs[i] = limb[0]
	}
	inverse := uint64(1)
	for range 6 {
		inverse *= 2 - a.limbs[0]*inverse
	}
	a.inverse = -inverse & (1<<limbBits - 1)
	for i := range a.powers {
		power := new(big.Int).Lsh(one, uint(i*limbBits*len(a.limbs)))
		a.powers[i] = a.constant(power.Mod(power, m))
	}
	return a
}

func (a *laneArithmetic) zero() numbers { return make(numbers, len(a.limbs)) }

func (a *laneArithmetic) constant(x *big.Int) numbers {
	z, b := a.zero(), x.FillBytes(make([]byte, len(a.limbs)*limbBits/8))
	for lane := range lanes {
		z.set(lane, b)
	}
	return z
}

// set puts a big-endian number that fits into one lane.
func (z numbers) set(lane int, b []byte) {
	word, held := uint64(0), 0
	for i := range z {
		for ; held < limbBits && len(b) > 0; b, held = b[:len(b)-1], held+8 {
			word |= uint64(b[len(b)-1]) << held
		}
		z[i][lane] = word & (1<<limbBits - 1)
		word, held = word>>limbBits, held-limbBits
	}
}

// get undoes set, for a number that fits out.
func (z numbers) get(lane int, out []byte) {
	word, held := uint64(0), 0
	for i := len(out) - 1; i >= 0; i-- {
		if held < 8 {
			word, held, z = word|z[0][lane]<<held, held+limbBits, z[1:]
		}
		out[i] = byte(word)
		word, held = word>>8, held-8
	}
}

// mul sets z = x·y/R. z may be x or y.
func (a *laneArithmetic) mul(z, x, y, scratch numbers) {
	mulLanes(z, x, y, scratch, a.limbs, a.inverse)
}

// load returns c·R mod m for up to eight big-endian c below m², which stand back to back.
func (a *laneArithmetic) load(all []byte, size int, scratch numbers) numbers {
	both := make(numbers, 2*len(a.limbs))
	for lane := range len(all) / size {
		both.set(lane, all[lane*size:][:size])
	}
	lo, hi := both[:len(a.limbs)], both[len(a.limbs):]
	a.mul(lo, lo, a.powers[2], scratch)
	a.mul(hi, hi, a.powers[3], scratch)
	for lane := range lanes {
		carry := uint64(0)
		for i := range lo {
			sum := lo[i][lane] + hi[i][lane] + carry
			lo[i][lane], carry = sum&(1<<limbBits-1), sum>>limbBits
		}
	}
	return lo
}

// exp returns x^e mod m for a big-endian e, out of Montgomery form.
func (a *laneArithmetic) exp(x numbers, e []byte, scratch numbers) numbers {
	const window = 5
	size := len(x)
	table := make(numbers, size<<window)
	copy(table, a.powers[1])
	for i := 1; i < 1<<window; i++ {
		a.mul(table[i*size:][:size], table[(i-1)*size:][:size], x, scratch)
	}
	power, entry := slices.Clone(a.powers[1]), a.zero()
	var index uint
	for bit := 8*len(e) - 1; bit >= 0; bit-- {
		a.mul(power, power, power, scratch)
		index = index<<1 | uint(e[len(e)-1-bit/8]>>(bit%8)&1)
		if bit%window == 0 {
			selectNumbers(entry, table, index)
			a.mul(power, power, entry, scratch)
			index = 0
		}
	}
	a.mul(power, power, a.powers[0], scratch)
	return power
}

// laneTables are an [Encryptor]'s, with each entry as the limbs of one number.
type laneTables struct {
	*laneArithmetic
	tables [][]uint64
}

// convert takes the tables from one Montgomery form to the other, eight entries at a time.
func (a *laneArithmetic) convert(key *PublicKey, tables [][]uint) *laneTables {
	converted, size := &laneTables{a, make([][]uint64, len(tables))}, len(key.arith.unit)
	factor := new(big.Int).Lsh(one, uint(2*limbBits*len(a.limbs)-key.Bits()))
	change := a.constant(factor.Mod(factor, key.square))
	parallel.For(len(tables), func(t int) {
		z, scratch, b := a.zero(), a.zero(), make([]byte, key.CiphertextSize())
		for group := range slices.Chunk(tables[t], lanes*size) {
			for lane := range len(group) / size {
				key.arith.join(b, group[lane*size:][:size])
				z.set(lane, b)
			}
			a.mul(z, z, change, scratch)
			for lane := range len(group) / size {
				for i := range z {
					converted.tables[t] = append(converted.tables[t], z[i][lane])
				}
			}
		}
	})
	return converted
}

// encryptLanes writes up to eight ciphertexts.
func (e *Encryptor) encryptLanes(out, exponents []byte, plaintexts [][]byte) {
	a, size, exponentSize := e.lanes, e.key.CiphertextSize(), len(exponents)/len(plaintexts)
	product, entry, scratch := slices.Clone(a.powers[1]), a.zero(), a.zero()
	for step := e.steps - 1; step >= 0; step-- {
		for t, table := range a.tables {
			var indexes [lanes]uint64
			for lane := range plaintexts {
				indexes[lane] = uint64(e.index(exponents[lane*exponentSize:][:exponentSize], t, step))
			}
			spreadEntries(entry, table, &indexes)
			a.mul(product, product, entry, scratch)
		}
		if step > 0 {
			a.mul(product, product, product, scratch)
		}
	}
	// g^m = 1 + m·n is not in Montgomery form, so the last product is not either.
	for lane, m := range plaintexts {
		power := append(make(residue, len(m)/wordBytes), toWords(m)...)
		power[0] = 1
		e.key.arith.join(out[:size], power)
		entry.set(lane, out[:size])
	}
	a.mul(product, product, entry, scratch)
	b := make([]byte, size+1)
	for lane := range plaintexts {
		product.get(lane, b)
		c := new(big.Int).SetBytes(b) // it is public by now
		c.Mod(c, e.key.square).FillBytes(out[lane*size:][:size])
	}
}
