package paillier

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

// Carries go wrong at the edges, so moduli and values are taken from there.
func TestPowersMatchBigIntegers(t *testing.T) {
	rng := rand.NewChaCha8([32]byte{9})
	for bits := 512; bits <= 4096; bits += 512 {
		top, least := new(big.Int).Lsh(one, uint(bits)), new(big.Int).SetBit(one, bits-1, 1)
		moduli := []*big.Int{new(big.Int).Sub(top, big.NewInt(3)), least, new(big.Int).Or(least, below(rng, top))}
		edges := func(p *big.Int) []*big.Int {
			square := new(big.Int).Mul(p, p)
			return []*big.Int{new(big.Int), one, p, new(big.Int).Sub(square, one), new(big.Int).Sub(p, one), new(big.Int).Add(p, one), new(big.Int).Sub(square, p), below(rng, square)}
		}
		for i, p := range moduli {
			q := moduli[(i+1)%len(moduli)]
			pair, ofP, ofQ := [2]*arithmetic{newArithmetic(p), newArithmetic(q)}, edges(p), edges(q)
			for _, e := range [][2][]byte{{{0}, {1}}, {{0xff, 0, 0x81, 0xfe}, {0, 0x7e, 0xff, 1}}} {
				for at := 0; at < len(ofP); at += 2 {
					values, xs := []*big.Int{ofP[at], ofQ[at], ofP[at+1], ofQ[at+1]}, make([]residue, quad)
					for lane, value := range values {
						xs[lane] = pair[lane%2].montgomery(value)
					}
					pairPowers(pair, e)(xs)
					for lane, got := range modularPowers(values, [][]byte{e[0], e[1], e[0], e[1]}, []*big.Int{p, q, p, q}) {
						a := pair[lane%2]
						want := new(big.Int).Exp(values[lane], new(big.Int).SetBytes(e[lane%2]), new(big.Int).Mul(a.modulus, a.modulus))
						if !slices.Equal(xs[lane], a.split(want)) || got.Cmp(want.Mod(want, a.modulus)) != 0 {
							t.Fatalf("%d bits, modulus %d: value %d to the power %x is wrong in lane %d", bits, i, at+lane/2, e[lane%2], lane)
						}
					}
				}
			}
		}
	}
}

// The portable code is used on this processor too, whatever kernels it has.
func TestBatchesAgreeWithTextbook(t *testing.T) {
	lengths := []int{1024, 2048, 3072, 4096}
	if testing.Short() {
		lengths = lengths[:1]
	}
	for _, bits := range lengths {
		public, private, rng := testKey(t, bits)
		book := newTextbook(private)
		plaintexts := [][]byte{fixed(new(big.Int), bits), fixed(new(big.Int).Sub(book.n, one), bits)}
		for len(plaintexts) < 2*quad-1 {
			plaintexts = append(plaintexts, fixed(below(rng, book.n), bits))
		}
		alphas, want := make([]byte, len(plaintexts)*bits/16), []byte{}
		_, _ = rng.Read(alphas[bits/16:]) // the first is 0
		for i, m := range plaintexts {
			alpha := slices.Clone(alphas[i*bits/16:][:bits/16])
			slices.Reverse(alpha)
			c := new(big.Int).Mul(new(big.Int).SetBytes(m), book.n)
			c.Add(c, one).Mul(c, new(big.Int).Exp(public.base, new(big.Int).SetBytes(alpha), book.square))
			want = append(want, fixed(c.Mod(c, book.square), 2*bits)...)
		}
		for i, e := range []*Encryptor{NewEncryptor(public, 300), {public, singleCombPowers(public, 30)}} {
			if got, err := e.Encrypt(bytes.NewReader(alphas), plaintexts); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("%d bits, encryptor %d: the ciphertexts are not g^m·hs^α: %v", bits, i, err)
			}
		}
		if got, err := private.Decrypt(want); err != nil || !slices.EqualFunc(got, plaintexts, bytes.Equal) {
			t.Fatalf("%d bits: wrong plaintexts: %v", bits, err)
		}
	}
}
