package check

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
)

var prime = new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 127), big.NewInt(1))

func integer(lo, hi uint64) *big.Int {
	x := new(big.Int).SetUint64(hi)
	return x.Lsh(x, 64).Add(x, new(big.Int).SetUint64(lo))
}

func TestArithmeticMatchesBigIntegers(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	word := func() uint64 {
		return []uint64{0, 1, 1<<63 - 1, 1 << 63, 1<<64 - 2, 1<<64 - 1, rng.Uint64()}[rng.IntN(7)]
	}
	for range 20000 {
		lo, hi, otherLo, otherHi := word(), word(), word(), word()
		a, x, y := reduce(lo, hi), integer(lo, hi), integer(otherLo, otherHi)
		shares := a.Split()
		for got, want := range map[*Tag]*big.Int{
			&a: x, new(a.Add(reduce(otherLo, otherHi))): new(big.Int).Add(x, y), new(a.mul(otherLo, otherHi)): new(big.Int).Mul(x, y),
			new(a.negated()): new(big.Int).Neg(x), new(shares[0].Add(shares[1]).Add(shares[2])): x,
		} {
			if integer(got.lo, got.hi).Cmp(new(big.Int).Mod(want, prime)) != 0 {
				t.Fatalf("%x and %x give %x, want %x", x, y, *got, want)
			}
		}
	}
}

func TestRecordsAndTheirGramMatrixHaveOneTag(t *testing.T) {
	const rows, cols = 9, 4
	rng, values := rand.New(rand.NewPCG(2, 2)), make([]uint64, rows*cols)
	for k := range values {
		values[k] = rng.Uint64N(1 << 48)
	}
	records, gram, key := ring.FromRecords(values, cols), sharing.NewGram(cols), NewKey(sharing.Seed{1}, cols)
	ring.AddProducts(gram.Products, records, records)
	gram.Sums.Add(records.ColumnSums())
	want := key.OfRecords(records)
	if key.OfGram(rows, gram) != want || key.OfGram(rows+1, gram) == want || NewKey(sharing.Seed{2}, cols).OfGram(rows, gram) == want {
		t.Fatal("the tag does not go by the records, their count and the key")
	}
	for _, m := range []*ring.Matrix{gram.Sums, gram.Products} {
		for i := range m.Rows() {
			entry := m.At(i, 0)
			if m.Set(i, 0, entry.Add(ring.Element{Lo: 1})); key.OfGram(rows, gram) == want {
				t.Errorf("entry %d does not count", i)
			}
			m.Set(i, 0, entry)
		}
	}
}
