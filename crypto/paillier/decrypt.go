package paillier

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"filippo.io/bigmod"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// PrivateKey decrypts mod p² and mod q², and joins the halves by the Chinese
// remainder theorem. It is safe for concurrent use.
type PrivateKey struct {
	p, q half
	n    *bigmod.Modulus
	// raise takes c to c^(p−1) mod p², and the next c to c^(q−1) mod q².
	raise func([]residue)
}

// half recovers the plaintext mod one prime, called p here.
type half struct {
	prime []byte
	arith *arithmetic
	// weight ≡ −1/q mod p and ≡ 0 mod q.
	weight *bigmod.Nat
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
	modulus, err := bigmod.NewModulus(n.Bytes())
	if err != nil {
		return nil, err
	}
	k := &PrivateKey{n: modulus}
	if !k.p.load(p, q, k.n) || !k.q.load(q, p, k.n) {
		return nil, malformed
	}
	k.raise = pairPowers([2]*arithmetic{k.p.arith, k.q.arith}, [2][]byte{new(big.Int).Sub(p, one).Bytes(), new(big.Int).Sub(q, one).Bytes()})
	return k, nil
}

func (h *half) load(p, q *big.Int, n *bigmod.Modulus) bool {
	weight := new(big.Int).ModInverse(q, p)
	if weight == nil {
		return false
	}
	weight.Mul(weight, weight).Neg(weight).Mod(weight, p).Mul(weight, q)
	h.prime, h.arith = p.Bytes(), newArithmetic(p)
	var err error
	h.weight, err = bigmod.NewNat().SetBytes(weight.Bytes(), n)
	return err == nil
}

// term returns L(u)·weight mod n. L(u) = (u − 1)/p is u's high digit.
func (h *half) term(u residue, n *bigmod.Modulus) (*bigmod.Nat, error) {
	digit := make([]byte, len(h.prime))
	fromWords(digit, u[len(h.arith.n):])
	l, err := bigmod.NewNat().SetBytes(digit, n)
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
	const together = quad / 2
	groups := slices.Collect(slices.Chunk(ciphertexts, together*size))
	err := parallel.Try(len(groups), func(group int) error {
		var powers []residue
		scratch := k.p.arith.scratch()
		for c := range slices.Chunk(groups[group], size) {
			powers = append(powers, k.p.arith.load(c, scratch), k.q.arith.load(c, scratch))
		}
		k.raise(powers)
		for i := range len(powers) / 2 {
			mp, pErr := k.p.term(powers[2*i], k.n)
			mq, qErr := k.q.term(powers[2*i+1], k.n)
			if pErr != nil || qErr != nil {
				return fmt.Errorf("ciphertext %d is not of this key", group*together+i+1)
			}
			out[group*together+i] = mp.Add(mq, k.n).Bytes(k.n)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return out, nil
}
