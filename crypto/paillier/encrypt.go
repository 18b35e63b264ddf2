package paillier

import (
	"fmt"
	"io"
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// Encryptor encrypts under one key, with tables of powers of hs. It is safe for concurrent use.
type Encryptor struct {
	key    *PublicKey
	powers func(alphas [][]byte) []residue
}

// NewEncryptor builds tables that suit about workload ciphertexts. Any number
// may be encrypted with them.
func NewEncryptor(key *PublicKey, workload int) *Encryptor {
	return &Encryptor{key, combPowers(key, workload)}
}

// Encrypt returns one ciphertext for each plaintext, back to back.
func (e *Encryptor) Encrypt(random io.Reader, plaintexts [][]byte) ([]byte, error) {
	if err := e.key.checkPlaintexts(plaintexts); err != nil {
		return nil, err
	}
	a, size, exponentSize := e.key.arith, e.key.CiphertextSize(), e.key.Bits()/16
	exponents := make([]byte, len(plaintexts)*exponentSize)
	defer clear(exponents)
	if _, err := io.ReadFull(random, exponents); err != nil {
		return nil, err
	}
	out := make([]byte, len(plaintexts)*size)
	alphas := slices.Collect(slices.Chunk(exponents, exponentSize))
	parallel.For((len(alphas)+quad-1)/quad, func(group int) {
		first, scratch := group*quad, a.scratch()
		for i, c := range e.powers(alphas[first:min(first+quad, len(alphas))]) {
			a.shift(c, toWords(plaintexts[first+i]), scratch)
			a.join(out[(first+i)*size:][:size], c)
		}
	})
	return out, nil
}

// Add returns the ciphertexts with one plaintext added to each: c·g^m mod n².
// It draws no randomness, so whoever sees both c and the result learns m.
func (k *PublicKey) Add(ciphertexts []byte, plaintexts [][]byte) ([]byte, error) {
	size := k.CiphertextSize()
	if len(ciphertexts) != len(plaintexts)*size {
		return nil, fmt.Errorf("%d bytes are not %d ciphertexts", len(ciphertexts), len(plaintexts))
	}
	if err := k.checkPlaintexts(plaintexts); err != nil {
		return nil, err
	}
	out := make([]byte, len(ciphertexts))
	err := parallel.Try(len(plaintexts), func(i int) error {
		c := new(big.Int).SetBytes(ciphertexts[i*size:][:size])
		if c.Sign() == 0 || c.Cmp(k.square) >= 0 {
			return fmt.Errorf("ciphertext %d is not of this key", i+1)
		}
		x := k.arith.split(c)
		k.arith.shift(x, toWords(plaintexts[i]), k.arith.scratch())
		k.arith.join(out[i*size:][:size], x)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return out, nil
}

func (k *PublicKey) checkPlaintexts(plaintexts [][]byte) error {
	spare := make([]uint, len(k.arith.n))
	for i, m := range plaintexts {
		if len(m) != k.Bits()/8 {
			return fmt.Errorf("plaintext %d has %d bytes, not %d", i+1, len(m), k.Bits()/8)
		}
		if _, large := k.arith.reduce(toWords(m), 0, spare); large == 1 {
			return fmt.Errorf("plaintext %d is not below n", i+1)
		}
	}
	return nil
}
