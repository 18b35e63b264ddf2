package paillier

import (
	"math/big"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"
)

// versus runs both in turn, on one core each, and reports how many times faster
// ours is. Ours does four at once.
func versus(b *testing.B, theirs func(), ours func() error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var slow, quick time.Duration
	for b.Loop() {
		start := time.Now()
		theirs()
		slow += time.Since(start)
		start = time.Now()
		if err := ours(); err != nil {
			b.Fatal(err)
		}
		quick += time.Since(start) / quad
	}
	b.ReportMetric(float64(quick.Nanoseconds())/float64(b.N), "ns/op")
	b.ReportMetric(float64(slow.Nanoseconds())/float64(b.N), "textbook-ns/op")
	b.ReportMetric(float64(slow)/float64(quick), "times-faster")
}

func BenchmarkAgainstTextbook(b *testing.B) {
	public, private, rng := testKey(b, 2048)
	book, encryptor := newTextbook(private), NewEncryptor(public, 100000)
	m, r := below(rng, book.n), below(rng, book.n)
	c := book.encrypt(m, r)
	plaintexts, ciphertext := slices.Repeat([][]byte{fixed(m, 2048)}, quad), slices.Repeat(fixed(c, 4096), quad)
	encrypt := func() error { _, err := encryptor.Encrypt(rng, plaintexts); return err }

	b.Run("encrypt", func(b *testing.B) { versus(b, func() { book.encrypt(m, r) }, encrypt) })
	// Libraries that fix g = n + 1 pay for r^n alone.
	b.Run("encrypt-beside-one-exponentiation", func(b *testing.B) {
		versus(b, func() { new(big.Int).Exp(r, book.n, book.square) }, encrypt)
	})
	b.Run("decrypt", func(b *testing.B) {
		versus(b, func() { book.decrypt(c) }, func() error { _, err := private.Decrypt(ciphertext); return err })
	})
	b.Run("mask", func(b *testing.B) {
		versus(b, func() { book.add(c, m) }, func() error { _, err := public.Add(ciphertext, plaintexts); return err })
	})
}

// scripts/count-arm64 counts this one's instructions.
func BenchmarkProduct(b *testing.B) {
	a := newArithmetic(new(big.Int).Sub(new(big.Int).Lsh(one, 2048), big.NewInt(105)))
	x, y, scratch := slices.Clone(a.unit), a.timesR, a.scratch()
	for b.Loop() {
		a.mul(x, x, y, scratch)
	}
}

func BenchmarkGenerateKey(b *testing.B) {
	rng := rand.NewChaCha8([32]byte{})
	for b.Loop() {
		if _, _, err := GenerateKey(rng, 2048); err != nil {
			b.Fatal(err)
		}
	}
}
