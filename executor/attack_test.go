package executor

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/paper"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// numerator returns that of the last convergent of a/b whose terms are at most limit.
func numerator(a, b *big.Int, limit int64) int64 {
	p, before, q, qBefore := int64(1), int64(0), int64(0), int64(1)
	for b.Sign() > 0 {
		whole, rest := new(big.Int).QuoRem(a, b, new(big.Int))
		if whole.BitLen() > 32 || max(whole.Int64()*p+before, whole.Int64()*q+qBefore) > limit {
			break
		}
		p, before, q, qBefore, a, b = whole.Int64()*p+before, p, whole.Int64()*q+qBefore, q, b, rest
	}
	return p
}

// unmask takes values x = d + zW + rS and the public lengths, and returns every
// d, or nil. Since x ≈ rS, continued fractions of x₀/x give each r. That leaves
// few choices of S, and W is short enough to try.
func unmask(x []*big.Int, public paper.Parameters) []int64 {
	t, r0 := int64(1)<<public.TBits, int64(1)
	for _, other := range x[1:] {
		// A fraction comes in lowest terms, so r₀ is the largest numerator.
		r0 = max(r0, numerator(x[0], other, t))
	}
	r, s := make([]*big.Int, len(x)), new(big.Int).Set(x[0])
	for i := range x {
		r[i] = new(big.Int).Mul(x[i], big.NewInt(2*r0))
		if r[i].Quo(r[i], x[0]).Add(r[i], big.NewInt(1)).Rsh(r[i], 1); r[i].Sign() == 0 {
			return nil
		}
		if most := new(big.Int).Quo(x[i], r[i]); most.Cmp(s) < 0 {
			s = most
		}
	}
	rest := make([]int64, len(x)) // d + zW, if S is right
	for i := range x {
		v := new(big.Int).Mul(r[i], s)
		if v.Sub(x[i], v).BitLen() > public.TBits+public.WBits+1 {
			return nil
		}
		rest[i] = v.Int64()
	}
	for range 1 << public.WBits {
		for w := int64(1) << (public.WBits - 1); w < 1<<public.WBits; w++ {
			if !slices.ContainsFunc(rest, func(v int64) bool { return v%w >= 1<<public.ValueBits }) {
				for i := range rest {
					rest[i] %= w
				}
				return rest
			}
		}
		for i := range rest {
			rest[i] += r[i].Int64() // S is one less
		}
	}
	return nil
}

// It backs the claim of docs/security.md, on this test's own synthetic records.
func TestTheDecryptorReadsRecordsUnderPaper(t *testing.T) {
	const rows, cols, bits = 10, 6, 4
	table := plain.Random(rand.New(rand.NewPCG(9, 9)), 3*rows, cols, 0, 1<<bits-1, 0)
	public := paper.Derive(paper.Job{Records: 3 * rows, Columns: cols, ValueBits: bits})
	for protocol, falls := range map[string]bool{"paper": true, "paillier": false} {
		r, _ := record(t, table.Job(t, protocolSettings(protocol)+`upload = "records"`, rows, rows, rows))
		if secrets := r.secrets(t, wire.Decryptor); secrets.GetW() != nil || secrets.GetS() != nil || public.SBits < 80 {
			t.Fatal("the decryptor was given W or S, or S is short")
		}
		var view []*big.Int
		for _, device := range []string{"d[0]", "d[1]", "d[2]"} {
			stored := r.parts(t, wire.Decryptor)[device].GetMasked()
			values, err := paper.Decode(stored, rows*cols, public.SlotBits())
			if !falls {
				var x *ring.Matrix
				x, err = ring.Decode(stored, rows, cols, sharing.MaskedBits(bits))
				for k := range rows * cols {
					values = append(values, x.At(k/cols, k%cols).Big(new(big.Int)))
				}
			}
			if view = append(view, values...); err != nil {
				t.Fatal(err)
			}
		}
		if got := unmask(view, public); len(view) != 3*rows*cols || slices.Equal(got, slices.Concat(table.Rows...)) != falls {
			t.Errorf("under %s the decryptor recovers %v", protocol, got)
		}
	}
}
