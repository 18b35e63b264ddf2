// Package paper is the mask d + zW + rS, as Chen, Lu and Zhang published it.
//
// It does not hide d from the decryptor, and is here only to reproduce the paper.
// TestTheDecryptorReadsRecordsUnderPaper in package executor recovers the data.
// Nothing in this package takes constant time.
package paper

import (
	"crypto/rand"
	"io"
	"math/big"
	"math/bits"
)

// Job is what the paper's parameters depend on.
type Job struct {
	// Records is N, Columns is l, and a value is below 2^ValueBits.
	Records            int64
	Columns, ValueBits int
	// Centered takes the wider bounds that the paper gives for normalization.
	Centered bool
	// Projects makes room for scalar products with a matrix of 128-bit entries.
	Projects bool
}

// Parameters are the paper's κ₁, κ₂ and κ₃: t = 2^TBits, and the lengths of W and S.
type Parameters struct {
	Job
	TBits, WBits, SBits int
}

// LeastSBits is the paper's defence against trying every S.
const LeastSBits = 80

func power(n int) *big.Int { return new(big.Int).Lsh(big.NewInt(1), uint(n)) }

func product(factors ...*big.Int) *big.Int {
	p := big.NewInt(1)
	for _, factor := range factors {
		p.Mul(p, factor)
	}
	return p
}

// bound returns the most that any sum of products can be, when each value has
// extra added to it: with no extra it bounds W, and with tW it bounds S.
func (j Job) bound(extra *big.Int) *big.Int {
	d := power(j.ValueBits)
	d.Sub(d, big.NewInt(1)).Add(d, extra)
	n := big.NewInt(j.Records)
	// max(N, l)·d², or 2N³d² with centring.
	most := product(big.NewInt(max(j.Records, int64(j.Columns))), d, d)
	if j.Centered {
		most = product(most, n, n, big.NewInt(2))
	}
	entry := power(128)
	if scalar := product(big.NewInt(int64(j.Columns)+1), d, entry.Add(entry, extra)); j.Projects && scalar.Cmp(most) > 0 {
		return scalar
	}
	return most
}

// Derive returns the shortest lengths that meet the paper's bounds.
func Derive(job Job) Parameters {
	job.Records = max(job.Records, 1)
	rows := job.Records
	if job.Projects { // the projection matrix takes distinct z too
		rows = max(rows, int64(job.Columns)+1)
	}
	p := Parameters{Job: job, TBits: bits.Len64(uint64(rows)) + bits.Len(uint(job.Columns)) + 1}
	p.WBits = job.bound(new(big.Int)).BitLen() + 1
	p.SBits = max(job.bound(power(p.TBits+p.WBits)).BitLen()+1, LeastSBits)
	return p
}

// SlotBits is the length of d + tW + tS.
func (p Parameters) SlotBits() int { return p.TBits + p.SBits + 1 }

// Slots counts the values in one ciphertext.
func (p Parameters) Slots(keyBits int) int { return (keyBits - 1) / p.SlotBits() }

// Ciphertexts is the paper's N_C: how many each record takes.
func (p Parameters) Ciphertexts(keyBits int) int {
	slots := max(p.Slots(keyBits), 1)
	return (p.Columns + slots - 1) / slots
}

// ProductBits bounds the length of any sum of products of masked values, sign included.
func (p Parameters) ProductBits() int {
	terms := bits.Len64(uint64(max(p.Records, int64(p.Columns)+1)))
	if p.Centered {
		terms *= 3
	}
	return 2*p.SlotBits() + terms + 1
}

// Generate draws W and S, coprime and of their exact lengths.
func (p Parameters) Generate(random io.Reader) (w, s *big.Int, err error) {
	draw := func(length int) *big.Int {
		x, failure := rand.Int(random, power(length-1))
		if failure != nil {
			err = failure
			return big.NewInt(1)
		}
		return x.SetBit(x, length-1, 1)
	}
	for {
		if w, s = draw(p.WBits), draw(p.SBits); new(big.Int).GCD(nil, nil, w, s).BitLen() == 1 {
			return w, s, err
		}
	}
}
