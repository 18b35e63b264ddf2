// Package paillier is the Paillier cryptosystem with g = n + 1 and the
// randomness of Damgård, Jurik and Nielsen: a ciphertext is (1 + m·n)·hs^α mod n²,
// for a fixed n-th power hs and a random α of half the length of n.
//
// Plaintexts and ciphertexts are big-endian, of exactly the length of n and n².
// Encrypting, adding and decrypting take the same time whatever the plaintext,
// α and the private key are. Making and loading a key do not.
package paillier

import (
	"errors"
	"fmt"
	"io"
	"math/big"
)

var one = big.NewInt(1)

// PublicKey is n and the fixed base hs.
type PublicKey struct {
	n, square, base *big.Int
	arith           *arithmetic
}

// CheckKeyBits reports whether this package has keys of that length. Whether
// the length is safe is the caller's decision.
func CheckKeyBits(bits int) error {
	if bits < 1024 || bits > 8192 || bits%1024 != 0 {
		return fmt.Errorf("a key has 1024 to 8192 bits in steps of 1024, not %d", bits)
	}
	return nil
}

// NewPublicKey loads what [PublicKey.Bytes] returns.
func NewPublicKey(n, base []byte) (*PublicKey, error) {
	k := &PublicKey{n: new(big.Int).SetBytes(n), base: new(big.Int).SetBytes(base)}
	if err := CheckKeyBits(k.n.BitLen()); err != nil {
		return nil, err
	}
	k.square = new(big.Int).Mul(k.n, k.n)
	if k.n.Bit(0) == 0 || k.base.Cmp(k.n) <= 0 || k.base.Cmp(k.square) >= 0 {
		return nil, errors.New("the public key is malformed")
	}
	k.arith = newArithmetic(k.n)
	return k, nil
}

// Bytes returns n and hs.
func (k *PublicKey) Bytes() (n, base []byte) { return k.n.Bytes(), k.base.Bytes() }

// Bits returns the length of n.
func (k *PublicKey) Bits() int { return k.n.BitLen() }

// CiphertextSize returns the bytes in one ciphertext.
func (k *PublicKey) CiphertextSize() int { return k.Bits() / 4 }

// GenerateKey makes a key pair whose modulus has the given length.
func GenerateKey(random io.Reader, bits int) (*PublicKey, *PrivateKey, error) {
	if err := CheckKeyBits(bits); err != nil {
		return nil, nil, err
	}
	pair, err := primes(random, bits/2)
	if err != nil {
		return nil, nil, err
	}
	p, q := pair[0], pair[1]
	private, err := NewPrivateKey(p.Bytes(), q.Bytes())
	if err != nil {
		return nil, nil, err
	}
	// hs = (−x²)^n. The spare bytes make the bias of x negligible.
	n, seed := new(big.Int).Mul(p, q), make([]byte, bits/8+16)
	if _, err := io.ReadFull(random, seed); err != nil {
		return nil, nil, err
	}
	h := new(big.Int).SetBytes(seed)
	h.Mul(h, h).Neg(h).Mod(h, n)
	public, err := NewPublicKey(n.Bytes(), nthPower(h, pair).Bytes())
	return public, private, err
}
