package ring

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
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

func TestTheKernelEqualsThePortableOne(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{2})
	for n := range 40 {
		for count := range 8 {
			x, y := randomMatrix(t, rng, n+3, count, 64).lo, randomMatrix(t, rng, n, 1, 64).lo
			got := randomMatrix(t, rng, count, 1, 128)
			want := NewMatrix(count, 1, 128).Add(got)
			addDots(got.lo, got.hi, x, n+3, y)
			addDotsPortable(want.lo, want.hi, x, n+3, y)
			addLowDots(got.hi, x, n+3, y)
			addLowDotsPortable(want.hi, x, n+3, y)
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("%d dots of %d words differ", count, n)
			}
		}
	}
}

// Tiles and blocks must cover every entry once.
func TestProductsAcrossTiles(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{3})
	for _, shape := range [][2]int{{blockRows + 5, tileCols + 2}, {3, 9*tileCols + 7}} {
		a, b := randomMatrix(t, rng, shape[0], shape[1], 70), randomMatrix(t, rng, shape[0], shape[1], 128)
		sum := NewMatrix(Triangle(shape[1]), 1, 128)
		AddProducts(sum, a, b)
		sameProducts(t, sum, a, b)
	}
}

func BenchmarkAddProducts(b *testing.B) {
	for _, shape := range [][2]int{{4096, 32}, {4062, 32}, {130, 1000}} {
		b.Run(fmt.Sprint(shape), func(b *testing.B) {
			a, sum := randomMatrix(b, rand.NewChaCha8([32]byte{}), shape[0], shape[1], 62), NewMatrix(Triangle(shape[1]), 1, 128)
			for b.Loop() {
				AddProducts(sum, a, a)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*shape[0]*Triangle(shape[1])), "ns/product")
		})
	}
}

// The kernels for many columns are held against Element's arithmetic.
func TestPanelsAtEveryWidth(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{4})
	for _, bits := range []int{1, 51, 52, 53, 64, 65, 98, 104, 105} {
		const rows, cols = 300, 19
		a, b := randomMatrix(t, rng, rows, cols, bits), randomMatrix(t, rng, rows, cols, bits)
		ones, _ := Decode(slices.Repeat([]byte{0xff}, rows*cols*entryBytes(bits)), rows, cols, bits)
		for _, pair := range [][2]*Matrix{{a, b}, {a, a}, {ones, ones}} {
			sum := NewMatrix(Triangle(cols), 1, 128)
			AddProducts(sum, pair[0], pair[1])
			sameProducts(t, sum, pair[0], pair[1])
		}
	}
}

func sameProducts(t *testing.T, sum, a, b *Matrix) {
	t.Helper()
	for j := range a.cols {
		for i := range j + 1 {
			var want Element
			for r := range a.rows {
				want = want.Add(a.At(r, i).Mul(b.At(r, j)))
			}
			if sum.At(Triangle(j)+i, 0) != want {
				t.Fatalf("%d × %d of %d bits: entry (%d, %d) is wrong", a.rows, a.cols, a.bits, i, j)
			}
		}
	}
}

func TestSquaresAtEveryWidth(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for bits := 1; bits <= 48; bits++ {
		rows, cols := 600, 1+bits%13
		if bits == 12 {
			rows, cols = 5, 261
		}
		values := make([]uint64, rows*cols)
		for k := range values {
			// The first column is at the top of the range throughout.
			if values[k] = 1<<bits - 1; k%cols > 0 {
				values[k] &= rng.Uint64()
			}
		}
		sums, products := NewMatrix(cols, 1, 128), NewMatrix(Triangle(cols), 1, 128)
		squares := NewSquares(sums, products, bits)
		for record := range slices.Chunk(values, cols) {
			squares.Add(record)
		}
		squares.Flush()
		a := FromRecords(values, cols)
		if sameProducts(t, products, a, a); !reflect.DeepEqual(sums, a.ColumnSums()) {
			t.Fatalf("%d bits: the sums are wrong", bits)
		}
	}
}

func TestTheNarrowKernelEqualsThePortableOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	block := make([]uint32, 24*70)
	for k := range block {
		block[k] = rng.Uint32()
	}
	for rows := 1; rows < 70; rows++ {
		var got, want narrowTile
		narrowProducts(&got, block[4:], block[8:], 24, rows)
		if narrowProductsPortable(&want, block[4:], block[8:], 24, rows); got != want {
			t.Fatalf("%d rows differ", rows)
		}
	}
}

func BenchmarkSquares(b *testing.B) {
	squares, record := NewSquares(NewMatrix(32, 1, 128), NewMatrix(Triangle(32), 1, 128), 12), make([]uint64, 32)
	for b.Loop() {
		squares.Add(record)
	}
}

func TestLowProductsAreThoseOfTheRing(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{5})
	for _, shape := range [][2]int{{0, 3}, {1, 1}, {3, 9}, {4, 4}, {5, 7}, {6, 8}, {131, 110}, {2*lowBlockRows + 3, 21}} {
		a, b := randomMatrix(t, rng, shape[0], shape[1], 64), randomMatrix(t, rng, shape[0], shape[1], 64)
		sum := randomMatrix(t, rng, Triangle(shape[1]), 1, 64)
		want := NewMatrix(Triangle(shape[1]), 1, 128).Add(sum)
		AddProducts(want, a, b)
		if AddLowProducts(sum, a, b); !slices.Equal(sum.lo, want.lo) {
			t.Errorf("the products of %v differ", shape)
		}
	}
}

func BenchmarkAddLowProducts(b *testing.B) {
	for _, shape := range [][2]int{{4096, 32}, {131, 1000}} {
		b.Run(fmt.Sprint(shape), func(b *testing.B) {
			a, sum := randomMatrix(b, rand.NewChaCha8([32]byte{}), shape[0], shape[1], 64), NewMatrix(Triangle(shape[1]), 1, 64)
			for b.Loop() {
				AddLowProducts(sum, a, a)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*shape[0]*Triangle(shape[1])), "ns/product")
		})
	}
}
