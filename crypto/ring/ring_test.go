package ring

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

func randomMatrix(t testing.TB, rng *rand.ChaCha8, rows, cols, bits int) *Matrix {
	data := make([]byte, rows*cols*((bits+7)/8))
	_, _ = rng.Read(data)
	m, err := Decode(data, rows, cols, bits)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestProductsMatchBigIntegers(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{1})
	for _, widths := range [][2]int{{54, 54}, {64, 64}, {65, 12}, {12, 98}, {128, 128}} {
		for _, rows := range []int{0, 1, 3, 4, 7, 8, 9, 67, 1030} {
			const cols = 6
			a, b := randomMatrix(t, rng, rows, cols, widths[0]), randomMatrix(t, rng, rows, cols, widths[1])
			sum := NewMatrix(Triangle(cols), 1, 128)
			AddProducts(sum, a, b)
			for j := range cols {
				for i := range j + 1 {
					var want, x, y big.Int
					for r := range rows {
						want.Add(&want, x.Mul(a.At(r, i).Big(&x), b.At(r, j).Big(&y)))
					}
					if sum.At(Triangle(j)+i, 0) != FromBig(&want) {
						t.Fatalf("widths %v, %d rows: entry (%d, %d) is wrong", widths, rows, i, j)
					}
				}
			}
		}
	}
}

func TestEncodingRoundTripsAtEveryWidth(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{2})
	for bits := 1; bits <= 128; bits++ {
		m := randomMatrix(t, rng, 7, 3, bits)
		back, err := Decode(m.Encode(bits), 7, 3, bits)
		if err != nil {
			t.Fatal(err)
		}
		for k := range m.lo {
			if back.at(k) != m.at(k) || m.at(k).unsigned(new(big.Int)).BitLen() > bits {
				t.Fatalf("%d bits: entry %d changed or is too wide", bits, k)
			}
		}
	}
	if _, err := Decode(make([]byte, 9), 1, 1, 64); err == nil {
		t.Error("a wrong length was accepted")
	}
}

func TestFloatRoundsCorrectly(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range 20000 {
		e := Element{rng.Uint64() << rng.IntN(65), uint64(int64(rng.Uint64()) >> rng.IntN(64))}
		if want, _ := e.Big(new(big.Int)).Float64(); e.Float() != want {
			t.Fatalf("%x: got %g, want %g", e, e.Float(), want)
		}
	}
}
