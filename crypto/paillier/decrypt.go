package paillier

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"filippo.io/bigmod"

	"github.com/fogsvd/fogsvd/internal/shared/parallel"
)

// PrivateKey decrypts mod p² and mod q², and joins the halves by the Chinese
// remainder theorem. It is safe for concurrent use.
type PrivateKey struct {
	p, q half
	n    *bigmod.Modulus
}

// Without IFMA, AVX2 takes four ciphertexts at once, which pays from three on.
const quad, leastQuad = 4, 3

// half recovers the plaintext mod one prime, called p here.
type half struct {
	prime, order []byte // p and p − 1
	arith        *arithmetic
	// lanes, or else quads, take several ciphertexts at once, if the processor has them.
	lanes *laneArithmetic
	quads func([]residue, []byte)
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
	return k, nil
}

func (h *half) load(p, q *big.Int, n *bigmod.Modulus) bool {
	weight := new(big.Int).ModInverse(q, p)
	if weight == nil {
		return false
	}
	weight.Mul(weight, weight).Neg(weight).Mod(weight, p).Mul(weight, q)
	h.prime, h.order, h.arith = p.Bytes(), new(big.Int).Sub(p, one).Bytes(), newArithmetic(p)
	h.lanes, h.quads = newLaneArithmetic(new(big.Int).Mul(p, p)), quadPowers(h.arith)
	var err error
	h.weight, err = bigmod.NewNat().SetBytes(weight.Bytes(), n)
	return err == nil
}

// powers returns c^(p−1) mod p², in Montgomery form, for a few ciphertexts.
func (h *half) powers(ciphertexts []byte, size int) (powers []residue) {
	a, scratch := h.arith, h.arith.scratch()
	if h.lanes == nil || len(ciphertexts) < leastLanes*size {
		for c := range slices.Chunk(ciphertexts, size) {
			powers = append(powers, a.load(c, scratch))
		}
		if h.quads != nil && len(powers) >= leastQuad {
			h.quads(powers, h.order)
			return powers
		}
		for i, c := range powers {
			powers[i] = a.exp(c, h.order, scratch)
		}
		return powers
	}
	spare, b := h.lanes.zero(), make([]byte, size/2)
	all := h.lanes.exp(h.lanes.load(ciphertexts, size, spare), h.order, spare)
	for lane := range len(ciphertexts) / size {
		all.get(lane, b)
		powers = append(powers, a.load(b, scratch))
	}
	return powers
}

// term returns L(u)·weight mod n. L(u) = (u − 1)/p is u's high digit.
func (h *half) term(u residue, n *bigmod.Modulus) (*bigmod.Nat, error) {
	h.arith.leave(u, h.arith.scratch())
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
	together := 1
	if k.p.lanes != nil {
		together = lanes
	} else if k.p.quads != nil {
		together = quad
	}
	groups := slices.Collect(slices.Chunk(ciphertexts, together*size))
	err := parallel.Try(len(groups), func(group int) error {
		ofP, ofQ := k.p.powers(groups[group], size), k.q.powers(groups[group], size)
		for i := range ofP {
			mp, pErr := k.p.term(ofP[i], k.n)
			mq, qErr := k.q.term(ofQ[i], k.n)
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
