package paper

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCapacityReproducesThePaper(t *testing.T) {
	if four, eight := Evaluate(1, 4, 5, 1024), Evaluate(1, 8, 5, 1024); four.UserBits != 37 || eight.UserBits != 15 {
		t.Errorf("one ciphertext serves 2^%d users of 4 dimensions and 2^%d of 8", four.UserBits, eight.UserBits)
	}
	if c := Evaluate(1<<15-1, 8, 5, 1024); c.Ciphertexts != 1 {
		t.Errorf("15-bit N at 8 dimensions takes %d ciphertexts", c.Ciphertexts)
	}
	if c := Evaluate(150, 150, 5, 1024); c.Ciphertexts != 15 || int(c.Exponentiations*55.493) != 499437 {
		t.Errorf("150 × 150 gives %+v", c)
	}
}

func secret(t *testing.T, job Job) *Secret {
	random, p := rand.NewChaCha8([32]byte{1}), Derive(job)
	w, s, _ := p.Generate(random)
	secret, err := NewSecret(p, w.Bytes(), s.Bytes(), make([]byte, 32))
	if err != nil {
		t.Fatal(err)
	}
	return secret
}

func TestNoZComesTwice(t *testing.T) {
	for _, records := range []int64{1, 7, 8, 100} {
		s := secret(t, Job{Records: records, Columns: 5, ValueBits: 4})
		seen := map[int64]bool{}
		for position := range int64(1) << s.TBits {
			z := s.z(position)
			if seen[z] || z < 1 || z > 1<<s.TBits {
				t.Fatalf("position %d of 2^%d gives %d", position, s.TBits, z)
			}
			seen[z] = true
		}
	}
}

// The bounds must hold when values and masks are all as large as they can be.
func TestBothGramMatricesUnmaskAtTheExtremes(t *testing.T) {
	for _, job := range []Job{{7, 3, 1, false, false}, {3, 40, 48, false, true}, {8, 3, 48, true, false}, {2, 40, 20, true, true}} {
		s := secret(t, job)
		largest := product(power(s.TBits), new(big.Int).Add(s.w, s.s))
		for _, full := range []func(record int) bool{func(int) bool { return true }, func(record int) bool { return record%2 == 0 }} {
			var bare, masked []*big.Int
			for k := range int(job.Records) * job.Columns {
				d, mask := new(big.Int), new(big.Int).Add(s.w, s.s)
				if full(k / job.Columns) {
					d, mask = big.NewInt(1<<job.ValueBits-1), largest
				}
				bare, masked = append(bare, d), append(masked, new(big.Int).Add(d, mask))
			}
			masked, err := s.Recover(s.Aggregate(masked, 1024), 1024)
			a, want := Rows(masked, job.Columns), Rows(bare, job.Columns)
			if job.Centered {
				a.Center()
				want.Center()
			}
			got := slices.Concat(a.Products(a[0]), a.Transposed().Products(a.Transposed()[0]))
			got, decodeErr := Decode(Encode(got, s.ProductBits()), len(got), s.ProductBits())
			if err != nil || decodeErr != nil || !slices.EqualFunc(got, slices.Concat(want.Products(want[0]), want.Transposed().Products(want.Transposed()[0])),
				func(got, want *big.Int) bool { return s.Unmask(got, job.Centered).Cmp(want) == 0 }) {
				t.Errorf("%+v: the products do not unmask (%v, %v)", job, err, decodeErr)
			}
		}
	}
}
