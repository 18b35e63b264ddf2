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

	"github.com/fogsvd/fogsvd/internal/shared/parallel"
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
	p, err := prime(random, bits/2, nil)
	if err != nil {
		return nil, nil, err
	}
	q, err := prime(random, bits/2, p)
	if err != nil {
		return nil, nil, err
	}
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
	public, err := NewPublicKey(n.Bytes(), h.Exp(h, n, new(big.Int).Mul(n, n)).Bytes())
	return public, private, err
}

// prime returns a prime ≡ 3 mod 4 with its top two bits set. If other is given,
// gcd(p − 1, other − 1) = 2, so that the residues of Jacobi symbol 1 are cyclic.
func prime(random io.Reader, bits int, other *big.Int) (*big.Int, error) {
	const round = 16
	for {
		pool := make([]byte, round*bits/8)
		if _, err := io.ReadFull(random, pool); err != nil {
			return nil, err
		}
		var found [round]*big.Int
		parallel.For(round, func(i int) {
			b := pool[i*bits/8:][:bits/8]
			b[0] |= 0xc0
			b[len(b)-1] |= 3
			if p := new(big.Int).SetBytes(b); suitable(p, other) {
				found[i] = p
			}
		})
		for _, p := range found {
			if p != nil {
				return p, nil
			}
		}
	}
}

func suitable(p, other *big.Int) bool {
	var gcd big.Int
	if other != nil && gcd.GCD(nil, nil, new(big.Int).Sub(p, one), new(big.Int).Sub(other, one)).Cmp(big.NewInt(2)) != 0 {
		return false
	}
	// Baillie–PSW and five Miller–Rabin rounds: the candidate is random, not hostile.
	return p.ProbablyPrime(5)
}
