package sharing

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/ring"
)

func deal(rng *rand.Rand, shape Shape) (*ring.Matrix, [3]Share) {
	values := make([]uint64, shape.Rows*shape.Cols)
	top := uint64(1)<<shape.ValueBits - 1
	for i := range values {
		values[i] = []uint64{0, top, rng.Uint64() & top}[rng.IntN(3)]
	}
	a := ring.FromRecords(values, shape.Cols)
	return a, share(shape, a)
}

func share(shape Shape, a *ring.Matrix) [3]Share {
	seed1, seed2 := NewSeed(), NewSeed()
	x := shape.Mask(seed1, seed2).Add(a)
	return [3]Share{DecryptorShare{shape, x, seed1}, RightShare{shape, x, seed2}, LeftShare{shape, seed1, seed2}}
}

func TestTermsAddUpToTheExactResults(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for bits := 1; bits <= MaxValueBits; bits++ {
		shape := Shape{1 + rng.IntN(40), 1 + rng.IntN(6), bits}
		a, shares := deal(rng, shape)
		m := Pad(NewSeed(), "any matrix", shape.Cols, 2)
		ma, mb := Split(m, NewSeed())
		gram, projected := NewGram(shape.Cols), ring.NewMatrix(shape.Rows, 2, 128)
		for i, factor := range []*ring.Matrix{ma, mb, m} {
			shares[i].AddTo(gram)
			projected.Add(shares[i].Project(factor))
		}
		gram, err := DecodeGram(gram.Encode(), shape.Cols)
		if err != nil {
			t.Fatal(err)
		}
		var x, y big.Int
		for j := range shape.Cols {
			for i := range j + 1 {
				var sum, product big.Int
				for r := range shape.Rows {
					sum.Add(&sum, a.At(r, j).Big(&x))
					product.Add(&product, x.Mul(&x, a.At(r, i).Big(&y)))
				}
				if gram.Sums.At(j, 0).Big(&x).Cmp(&sum) != 0 || gram.Products.At(ring.Triangle(j)+i, 0).Big(&x).Cmp(&product) != 0 {
					t.Fatalf("%+v: gram is wrong at (%d, %d)", shape, i, j)
				}
			}
		}
		for r := range shape.Rows {
			var want big.Int
			for j := range shape.Cols {
				want.Add(&want, x.Mul(a.At(r, j).Big(&x), m.At(j, 1).Big(&y)))
			}
			if projected.At(r, 1) != ring.FromBig(&want) {
				t.Fatalf("%+v: project is wrong in row %d", shape, r)
			}
		}
	}
}

// Stored seeds must expand alike in every release. The vector is AES-256 of the
// zero block under the zero key.
func TestSeedsExpandWithAESCTR(t *testing.T) {
	if got := hex.EncodeToString(Seed{}.expand(1, 1, 128).Encode(128)); got != "dc95c078a2408989ad48a21492842087" {
		t.Errorf("got %s", got)
	}
}

func TestMasksUseTheirWholeWidth(t *testing.T) {
	for _, bits := range []int{4, 16, 17, 48} {
		mask, widest := Shape{200, 1, bits}.mask(Seed{1}), 0
		for i := range 200 {
			widest = max(widest, mask.At(i, 0).Big(new(big.Int)).BitLen())
		}
		if widest != bits+48 {
			t.Errorf("%d-bit values: the widest mask has %d bits", bits, widest)
		}
	}
}

func TestPadsDependOnKeyAndID(t *testing.T) {
	seen := map[uint64]bool{}
	for _, key := range []Seed{{1}, {2}} {
		for _, id := range []string{"a", "b"} {
			for _, pad := range []*Gram{NewGram(1).Pad(key, id), NewShortGram(1).Pad(key, id)} {
				seen[pad.Sums.At(0, 0).Lo], seen[pad.Products.At(0, 0).Lo] = true, true
			}
		}
	}
	if len(seen) != 16 {
		t.Errorf("16 pads have %d different values", len(seen))
	}
}

func TestSeedsDoNotPrint(t *testing.T) {
	if got := fmt.Sprintf("%v", LeftShare{Seed1: NewSeed(), Seed2: NewSeed()}); got != "{{0 0 0} (secret) (secret)}" {
		t.Errorf("got %s", got)
	}
}

// The most records that fit, all at the top of their range, are where a short term would wrap.
func TestShortTermsOpenTheSameGramMatrix(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 1))
	for bits := 1; FitsShort(bits, 1); bits++ {
		shape := Shape{1<<min(63-2*bits, 9) - 1, 1 + rng.IntN(9), bits}
		if !FitsShort(bits, int64(shape.Rows)) || shape.Rows < 511 && FitsShort(bits, int64(shape.Rows+1)) {
			t.Fatalf("%+v is not the limit", shape)
		}
		mixed, _ := deal(rng, shape)
		for _, a := range []*ring.Matrix{mixed, ring.FromRecords(slices.Repeat([]uint64{1<<bits - 1}, shape.Rows*shape.Cols), shape.Cols)} {
			want := &Gram{a.ColumnSums(), NewGram(shape.Cols).Products}
			ring.AddProducts(want.Products, a, a)
			for _, asSummary := range []bool{false, true} {
				terms, summary := [3]*Gram{}, SummaryOf(shape)
				for i := range terms {
					terms[i] = NewShortGram(shape.Cols)
				}
				if asSummary {
					for i, share := range share(summary.Shape, summary.Lay(want)) {
						summary.AddTerm(terms[i], share)
					}
				} else {
					for i, share := range share(shape, a) {
						share.AddTo(terms[i])
					}
				}
				key := NewSeed()
				terms[0].Add(terms[0].Pad(key, "1"))
				terms[1].Sub(terms[1].Pad(key, "1"))
				err := cmp.Or(terms[2].AddEncoded(terms[0].Encode()), terms[2].AddEncoded(terms[1].Encode()))
				if got, openErr := terms[2].Open(); cmp.Or(err, openErr) != nil || !bytes.Equal(got.Encode(), want.Encode()) {
					t.Fatalf("%+v, summary %t: gram is wrong (%v, %v)", shape, asSummary, err, openErr)
				}
			}
		}
	}
}

func TestAShortTermOfTheWrongKindOrParityIsRefused(t *testing.T) {
	short := NewShortGram(3)
	if short.AddEncoded(NewGram(3).Encode()) == nil || NewGram(3).AddEncoded(short.Encode()) == nil {
		t.Error("terms of two kinds were added")
	}
	short.Products.Set(2, 0, ring.Element{Lo: 1})
	if _, err := short.Open(); !errors.Is(err, ErrOdd) {
		t.Errorf("got %v", err)
	}
}
