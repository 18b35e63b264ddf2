package paillier

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

// Batches take whichever kernel the processor has.
func TestLanesAgreeWithTextbook(t *testing.T) {
	if !hasLanes && testing.Short() {
		t.Skip("its long keys take long")
	}
	for _, bits := range []int{1024, 2048, 3072, 4096} {
		public, private, rng := testKey(t, bits)
		book := newTextbook(private)
		plaintexts := [][]byte{fixed(new(big.Int), bits), fixed(new(big.Int).Sub(book.n, one), bits)}
		for len(plaintexts) < lanes+leastLanes {
			plaintexts = append(plaintexts, fixed(below(rng, book.n), bits))
		}
		alphas := make([]byte, len(plaintexts)*bits/16)
		_, _ = rng.Read(alphas[bits/16:]) // the first is 0
		all, err := NewEncryptor(public, 300).Encrypt(bytes.NewReader(alphas), plaintexts)
		if err != nil {
			t.Fatal(err)
		}
		for i, m := range plaintexts {
			alpha := alphas[i*bits/16:][:bits/16]
			slices.Reverse(alpha)
			want := new(big.Int).Mul(new(big.Int).SetBytes(m), book.n)
			want.Add(want, one).Mul(want, new(big.Int).Exp(public.base, new(big.Int).SetBytes(alpha), book.square)).Mod(want, book.square)
			if !bytes.Equal(all[i*bits/4:][:bits/4], fixed(want, 2*bits)) {
				t.Fatalf("%d bits: ciphertext %d is not g^m·hs^α", bits, i)
			}
		}
		if got, err := private.Decrypt(all); err != nil || !slices.EqualFunc(got, plaintexts, bytes.Equal) {
			t.Fatalf("%d bits: wrong plaintexts: %v", bits, err)
		}
	}
}

func TestLanesAtTheEdges(t *testing.T) {
	if !hasLanes {
		t.Skip("this processor has no AVX-512 IFMA")
	}
	rng, r := rand.NewChaCha8([32]byte{8}), new(big.Int).Lsh(one, 2048)
	for _, m := range []*big.Int{new(big.Int).Sub(r, one), new(big.Int).SetBit(one, 2047, 1)} {
		var all []byte
		square := new(big.Int).Mul(m, m)
		values := []*big.Int{one, new(big.Int).Sub(m, one), r, new(big.Int).Sub(square, one), new(big.Int).Add(m, one), below(rng, square), below(rng, square), below(rng, m)}
		for _, x := range values {
			all = append(all, fixed(x, 4096)...)
		}
		a, e, got := newLaneArithmetic(m), []byte{0xff, 0, 0x81, 0xff}, make([]byte, 256)
		powers := a.exp(a.load(all, 512, a.zero()), e, a.zero())
		for lane, x := range values {
			if powers.get(lane, got); !bytes.Equal(got, fixed(new(big.Int).Exp(x, new(big.Int).SetBytes(e), m), 2048)) {
				t.Errorf("lane %d is wrong", lane)
			}
		}
	}
}
