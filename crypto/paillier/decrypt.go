package paillier

import (
	"errors"
	"fmt"
	"math/big"

	"filippo.io/bigmod"

	"github.com/fogsvd/fogsvd/internal/parallel"
)

// PrivateKey decrypts mod p² and mod q², and joins the halves by the Chinese
// remainder theorem. It is safe for concurrent use.
type PrivateKey struct {
	p, q half
	n    *bigmod.Modulus
}

// half recovers the plaintext mod one prime, called p here.
type half struct {
	prime, order []byte // p and p − 1
	square       *bigmod.Modulus
	// Dividing exactly by p is multiplying by its inverse mod a larger number.
	divisor *bigmod.Modulus
	inverse *bigmod.Nat
	// weight ≡ −1/q mod p and ≡ 0 mod q.
	weight *bigmod.Nat
	// shift is 2^(|n| − 8) mod p²: ciphertexts are reduced in pieces below p².
	shift *bigmod.Nat
}

// NewPrivateKey loads what [PrivateKey.Bytes] returns.
func NewPrivateKey(pBytes, qBytes []byte) (*PrivateKey, error) {
	p, q := new(big.Int).SetBytes(pBytes), new(big.Int).SetBytes(qBytes)
	n := new(big.Int).Mul(p, q)
	if err := CheckKeyBits(n.BitLen()); err != nil {
		return nil, err
	}
	malformed := errors.New("the private key is malformed")
	if n.Bit(0) == 0 || 2*p.BitLen() != n.BitLen() || 2*q.BitLen() != n.BitLen() {
		return nil, malformed
	}
	k := &PrivateKey{n: modulus(n)}
	if !k.p.load(p, q, k.n) || !k.q.load(q, p, k.n) {
		return nil, malformed
	}
	return k, nil
}

// modulus and constant cannot fail: their callers pass x > 1 and x < m.
func modulus(x *big.Int) *bigmod.Modulus {
	m, _ := bigmod.NewModulus(x.Bytes())
	return m
}

func constant(x *big.Int, m *bigmod.Modulus) *bigmod.Nat {
	nat, _ := bigmod.NewNat().SetBytes(x.Bytes(), m)
	return nat
}

func (h *half) load(p, q *big.Int, n *bigmod.Modulus) bool {
	// 2^|n| − 1 is above p² and, being public, tells nothing about p.
	divisor := new(big.Int).Lsh(one, uint(n.BitLen()))
	divisor.Sub(divisor, one)
	inverse, qInverse := new(big.Int).ModInverse(p, divisor), new(big.Int).ModInverse(q, p)
	if inverse == nil || qInverse == nil {
		return false
	}
	h.prime, h.order = p.Bytes(), new(big.Int).Sub(p, one).Bytes()
	h.square, h.divisor = modulus(new(big.Int).Mul(p, p)), modulus(divisor)
	h.inverse = constant(inverse, h.divisor)
	weight := new(big.Int).Mul(qInverse, qInverse)
	h.weight = constant(weight.Neg(weight).Mod(weight, p).Mul(weight, q), n)
	h.shift = constant(new(big.Int).Lsh(one, uint(n.BitLen()-8)), h.square)
	return true
}

// term returns L(c^(p−1) mod p²)·weight mod n, with L(u) = (u − 1)/p.
func (h *half) term(c []byte, n *bigmod.Modulus) (*bigmod.Nat, error) {
	x := bigmod.NewNat().ExpandFor(h.square)
	for piece := 2; len(c) > 0; c, piece = c[piece:], n.Size()-1 {
		next, err := bigmod.NewNat().SetBytes(c[:piece], h.square)
		if err != nil {
			return nil, err
		}
		x.Mul(h.shift, h.square).Add(next, h.square)
	}
	u := bigmod.NewNat().Exp(x, h.order, h.square).SubOne(h.square)
	// All three moduli have the same number of words, so u carries over.
	quotient := u.Mul(h.inverse, h.divisor)
	l, err := bigmod.NewNat().SetBytes(quotient.Bytes(h.divisor), n)
	if err != nil {
		return nil, err
	}
	return l.Mul(h.weight, n), nil
}

// Bytes returns p and q.
func (k *PrivateKey) Bytes() (p, q []byte) { return k.p.prime, k.q.prime }

// String hides the key from logs and errors.
func (k *PrivateKey) String() string { return "(private key)" }

// Decrypt returns the plaintexts of ciphertexts that stand back to back.
func (k *PrivateKey) Decrypt(ciphertexts []byte) ([][]byte, error) {
	size := 2 * k.n.Size()
	if len(ciphertexts)%size != 0 {
		return nil, fmt.Errorf("%d bytes are not whole ciphertexts of %d bytes", len(ciphertexts), size)
	}
	out := make([][]byte, len(ciphertexts)/size)
	err := parallel.Try(len(out), func(i int) error {
		c := ciphertexts[i*size:][:size]
		mp, pErr := k.p.term(c, k.n)
		mq, qErr := k.q.term(c, k.n)
		if pErr != nil || qErr != nil {
			return fmt.Errorf("ciphertext %d is not of this key", i+1)
		}
		out[i] = mp.Add(mq, k.n).Bytes(k.n)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return out, nil
}
