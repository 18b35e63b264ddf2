package paillier

import (
	"fmt"
	"io"
	"math"
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/parallel"
)

// Encryptor encrypts under one key, with a Lim–Lee comb of powers of hs. It is
// safe for concurrent use.
type Encryptor struct {
	key *PublicKey
	comb
	// Entry e of table t is R·Π hs^(2^((t·teeth + i)·steps)) over the bits i of e.
	tables [][]uint
	// lanes takes their place on a processor that has them.
	lanes *laneTables
}

// comb cuts α into count·teeth runs of steps bits each.
type comb struct{ teeth, count, steps int }

const maxTableBytes = 4 << 20

// chooseComb minimizes the products spent on the tables and on the workload.
func chooseComb(keyBits, workload int) (best comb) {
	exponentBits, least := keyBits/2, math.Inf(1)
	for teeth := 2; teeth <= 8; teeth++ {
		for count := 1; count<<teeth*keyBits/4 <= maxTableBytes && count*teeth <= exponentBits; count++ {
			steps := (exponentBits + teeth*count - 1) / (teeth * count)
			// Reading a whole table to hide the index costs a share of one product.
			lookup := float64(int(1)<<teeth) * 8 / float64(keyBits)
			each := float64(steps*count)*(1+lookup) + float64(steps-1)
			if cost := float64(count<<teeth) + float64(workload)*each; cost < least {
				best, least = comb{teeth, count, steps}, cost
			}
		}
	}
	return best
}

// NewEncryptor builds tables that suit about workload ciphertexts. Any number
// may be encrypted with them.
func NewEncryptor(key *PublicKey, workload int) *Encryptor {
	var wide *laneArithmetic
	if workload >= leastLanes {
		wide = newLaneArithmetic(key.square)
	}
	if wide != nil {
		workload /= lanes / 2 // a product in a lane costs that much less than one for the tables
	}
	e := &Encryptor{key: key, comb: chooseComb(key.Bits(), max(workload, 1))}
	a := key.arith
	powers, scratch := make([]residue, e.count*e.teeth), a.scratch()
	powers[0] = a.montgomery(key.base)
	for i := 1; i < len(powers); i++ {
		powers[i] = slices.Clone(powers[i-1])
		for range e.steps {
			a.mul(powers[i], powers[i], powers[i], scratch)
		}
	}
	size := len(a.unit)
	e.tables = make([][]uint, e.count)
	parallel.For(e.count, func(t int) {
		table, scratch := make([]uint, size<<e.teeth), a.scratch()
		copy(table, a.unit)
		for i := range e.teeth {
			for low := range 1 << i {
				a.mul(table[(1<<i+low)*size:][:size], table[low*size:][:size], powers[t*e.teeth+i], scratch)
			}
		}
		e.tables[t] = table
	})
	if wide != nil {
		e.lanes, e.tables = wide.convert(key, e.tables), nil
	}
	return e
}

// Encrypt returns one ciphertext for each plaintext, back to back.
func (e *Encryptor) Encrypt(random io.Reader, plaintexts [][]byte) ([]byte, error) {
	if err := e.key.checkPlaintexts(plaintexts); err != nil {
		return nil, err
	}
	a, size, exponentSize := e.key.arith, e.key.CiphertextSize(), e.key.Bits()/16
	exponents := make([]byte, len(plaintexts)*exponentSize)
	defer clear(exponents)
	if _, err := io.ReadFull(random, exponents); err != nil {
		return nil, err
	}
	out := make([]byte, len(plaintexts)*size)
	if e.lanes != nil {
		parallel.For((len(plaintexts)+lanes-1)/lanes, func(group int) {
			first, end := group*lanes, min((group+1)*lanes, len(plaintexts))
			e.encryptLanes(out[first*size:end*size], exponents[first*exponentSize:end*exponentSize], plaintexts[first:end])
		})
		return out, nil
	}
	parallel.For(len(plaintexts), func(i int) {
		scratch := a.scratch()
		c := e.power(exponents[i*exponentSize:][:exponentSize], scratch)
		a.shift(c, toWords(plaintexts[i]), scratch)
		a.join(out[i*size:][:size], c)
	})
	return out, nil
}

// index gathers the bits of a little-endian α that one table serves in one step.
func (c comb) index(alpha []byte, table, step int) (index uint) {
	for i := range c.teeth {
		if bit := (table*c.teeth+i)*c.steps + step; bit < 8*len(alpha) {
			index |= uint(alpha[bit/8]>>(bit%8)&1) << i
		}
	}
	return index
}

// power returns hs^α for a little-endian α.
func (e *Encryptor) power(alpha []byte, scratch []uint) residue {
	a := e.key.arith
	size := 2 * len(a.n)
	product, entry := slices.Clone(a.unit), make(residue, size)
	for step := e.steps - 1; step >= 0; step-- {
		for t, table := range e.tables {
			selectEntry(entry, table, e.index(alpha, t, step))
			a.mul(product, product, entry, scratch)
		}
		if step > 0 {
			a.mul(product, product, product, scratch)
		}
	}
	a.leave(product, scratch)
	return product
}

// Add returns the ciphertexts with one plaintext added to each: c·g^m mod n².
// It draws no randomness, so whoever sees both c and the result learns m.
func (k *PublicKey) Add(ciphertexts []byte, plaintexts [][]byte) ([]byte, error) {
	size := k.CiphertextSize()
	if len(ciphertexts) != len(plaintexts)*size {
		return nil, fmt.Errorf("%d bytes are not %d ciphertexts", len(ciphertexts), len(plaintexts))
	}
	if err := k.checkPlaintexts(plaintexts); err != nil {
		return nil, err
	}
	out := make([]byte, len(ciphertexts))
	err := parallel.Try(len(plaintexts), func(i int) error {
		c := new(big.Int).SetBytes(ciphertexts[i*size:][:size])
		if c.Sign() == 0 || c.Cmp(k.square) >= 0 {
			return fmt.Errorf("ciphertext %d is not of this key", i+1)
		}
		x := k.arith.split(c)
		k.arith.shift(x, toWords(plaintexts[i]), k.arith.scratch())
		k.arith.join(out[i*size:][:size], x)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return out, nil
}

func (k *PublicKey) checkPlaintexts(plaintexts [][]byte) error {
	spare := make([]uint, len(k.arith.n))
	for i, m := range plaintexts {
		if len(m) != k.Bits()/8 {
			return fmt.Errorf("plaintext %d has %d bytes, not %d", i+1, len(m), k.Bits()/8)
		}
		if _, large := k.arith.reduce(toWords(m), 0, spare); large == 1 {
			return fmt.Errorf("plaintext %d is not below n", i+1)
		}
	}
	return nil
}
