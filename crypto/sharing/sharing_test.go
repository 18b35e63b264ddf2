package sharing

import (
	"encoding/hex"
	"fmt"
	"math/big"
	"math/rand/v2"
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
	seed1, seed2 := NewSeed(), NewSeed()
	x := shape.Mask(seed1, seed2).Add(a)
	return a, [3]Share{DecryptorShare{shape, x, seed1}, RightShare{shape, x, seed2}, LeftShare{shape, seed1, seed2}}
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
	seen := map[ring.Element]bool{}
	for _, key := range []Seed{{1}, {2}} {
		for _, id := range []string{"a", "b"} {
			pad := GramPad(key, id, 1)
			seen[pad.Sums.At(0, 0)], seen[pad.Products.At(0, 0)] = true, true
		}
	}
	if len(seen) != 8 {
		t.Errorf("8 pads have %d different values", len(seen))
	}
}

func TestSeedsDoNotPrint(t *testing.T) {
	if got := fmt.Sprintf("%v", LeftShare{Seed1: NewSeed(), Seed2: NewSeed()}); got != "{{0 0 0} (secret) (secret)}" {
		t.Errorf("got %s", got)
	}
}
