// Package noise is the discrete Gaussian and its accounting, after Canonne, Kamath
// and Steinke, "The Discrete Gaussian for Differential Privacy" (2020).
//
// Samples are exact: they take integers and uniform bits alone, so no rounding
// leaves a trace of what the noise is added to. Sampling does not take constant time.
package noise

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"math/big"
)

// Sampler draws from the key stream of a secret seed. The same seed and label give
// the same samples in every release, since a node must be able to repeat its noise.
// It is not safe for concurrent use.
type Sampler struct {
	stream cipher.Stream
	buffer [512]byte
	unread []byte
}

// NewSampler returns the stream of one label. Each label's is independent of the others.
func NewSampler(seed [32]byte, label string) *Sampler {
	mac := hmac.New(sha256.New, seed[:])
	mac.Write([]byte("fogsvd noise v1\x00" + label))
	block, _ := aes.NewCipher(mac.Sum(nil)) // the key size is fixed and valid
	return &Sampler{stream: cipher.NewCTR(block, make([]byte, aes.BlockSize))}
}

func (s *Sampler) byte() byte {
	if len(s.unread) == 0 {
		clear(s.buffer[:])
		s.stream.XORKeyStream(s.buffer[:], s.buffer[:])
		s.unread = s.buffer[:]
	}
	b := s.unread[0]
	s.unread = s.unread[1:]
	return b
}

// Uint64 makes a Sampler a source for package math/rand/v2.
func (s *Sampler) Uint64() (word uint64) {
	for range 8 {
		word = word<<8 | uint64(s.byte())
	}
	return word
}

// below returns a uniform integer in [0, n).
func (s *Sampler) below(n *big.Int) *big.Int {
	length := n.BitLen()
	drawn, x := make([]byte, (length+7)/8), new(big.Int)
	for {
		for i := range drawn {
			drawn[i] = s.byte()
		}
		drawn[0] >>= 8*len(drawn) - length
		if x.SetBytes(drawn).Cmp(n) < 0 {
			return x
		}
	}
}

var one = big.NewInt(1)

// bernoulliExp is true with probability exp(−a/b), for a ≥ 0. It is the paper's algorithm 1.
func (s *Sampler) bernoulliExp(a, b *big.Int) bool {
	rest := new(big.Int).Set(a)
	for ; rest.Cmp(b) > 0; rest.Sub(rest, b) {
		if !s.bernoulliExp(one, one) {
			return false
		}
	}
	// Trial k succeeds with probability γ/k. The first failure is odd with probability exp(−γ).
	odd := true
	for denominator := new(big.Int).Set(b); s.below(denominator).Cmp(rest) < 0; denominator.Add(denominator, b) {
		odd = !odd
	}
	return odd
}

// laplace returns x with probability in proportion to exp(−|x|/t). It is algorithm 2.
func (s *Sampler) laplace(t *big.Int) *big.Int {
	for {
		x := s.below(t)
		if !s.bernoulliExp(x, t) {
			continue
		}
		for s.bernoulliExp(one, one) {
			x.Add(x, t)
		}
		if s.byte()&1 == 0 {
			return x
		} else if x.Sign() != 0 { // or else 0 would come twice as often
			return x.Neg(x)
		}
	}
}

// Gaussian gives each integer x a probability in proportion to exp(−x²/2σ²).
type Gaussian struct {
	// With σ² = p/q and t = ⌊σ⌋ + 1, a Laplace sample y is kept with probability
	// exp(−(|y|·qt − p)² / 2pqt²).
	t, p, qt, divisor *big.Int
}

// NewGaussian takes σ².
func NewGaussian(variance *big.Rat) (*Gaussian, error) {
	if variance.Sign() <= 0 {
		return nil, fmt.Errorf("a variance must be positive, not %s", variance.RatString())
	}
	g := &Gaussian{p: new(big.Int).Set(variance.Num()), t: new(big.Int).Quo(variance.Num(), variance.Denom())}
	g.t.Sqrt(g.t).Add(g.t, one)
	g.qt = new(big.Int).Mul(variance.Denom(), g.t)
	g.divisor = new(big.Int).Lsh(g.p, 1)
	g.divisor.Mul(g.divisor, g.qt).Mul(g.divisor, g.t)
	return g, nil
}

// Sample is the paper's algorithm 3.
func (g *Gaussian) Sample(s *Sampler) *big.Int {
	for {
		y := s.laplace(g.t)
		distance := new(big.Int).Abs(y)
		distance.Mul(distance, g.qt).Sub(distance, g.p)
		if s.bernoulliExp(distance.Mul(distance, distance), g.divisor) {
			return y
		}
	}
}
