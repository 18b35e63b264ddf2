// Package sharing is the three-party replicated secret sharing behind the
// protocols paillier and sealed, and its two operations, gram and project.
//
// A batch A of encoded records is split as X = A + R1 + R2, where R1 and R2 are
// expanded from seeds. Each layer-2 node holds two of X, R1 and R2. The steps
// here are local: carrying their results between nodes is up to the caller.
package sharing

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"

	"github.com/fogsvd/fogsvd/crypto/ring"
)

const (
	// MaxValueBits is the width of the widest encoded value.
	MaxValueBits = 48
	// HidingBits is how much wider a mask is than a value. One node's view of a
	// value is within 2^-HidingBits of independent of it.
	HidingBits = 48
)

// Seed is a secret that expands to one mask, or from which pads are derived.
type Seed [32]byte

// NewSeed draws a seed from crypto/rand.
func NewSeed() (s Seed) {
	_, _ = rand.Read(s[:]) // never fails
	return s
}

// String hides the seed from logs and errors.
func (Seed) String() string { return "(secret)" }

// stream is AES-256-CTR under the seed.
func (s Seed) stream() cipher.Stream {
	block, _ := aes.NewCipher(s[:]) // the key size is fixed and valid
	return cipher.NewCTR(block, make([]byte, aes.BlockSize))
}

// expand returns entries that are uniform in [0, 2^bits).
func (s Seed) expand(rows, cols, bits int) *ring.Matrix {
	return ring.NewMatrix(rows, cols, bits).AddRandom(s.stream(), bits)
}

// Pad returns the one-time pad that the two holders of key use for one opening.
// An id must never serve for two different contents.
func Pad(key Seed, id string, rows, cols int) *ring.Matrix {
	return key.derive(id).expand(rows, cols, 128)
}

func (s Seed) derive(id string) Seed {
	mac := hmac.New(sha256.New, s[:])
	mac.Write([]byte("fogsvd pad v1\x00" + id))
	return Seed(mac.Sum(nil))
}

// Shape describes a batch: its records, its columns, and the width b of its
// encoded values.
type Shape struct{ Rows, Cols, ValueBits int }

// MaskedBits returns the width of an entry of X, b + 50.
func MaskedBits(valueBits int) int { return valueBits + HidingBits + 2 }

func (s Shape) mask(seed Seed) *ring.Matrix {
	return seed.expand(s.Rows, s.Cols, s.ValueBits+HidingBits)
}

func (s Shape) addMask(to *ring.Matrix, seed Seed) *ring.Matrix {
	return to.AddRandom(seed.stream(), s.ValueBits+HidingBits)
}

func (s Shape) zero() *ring.Matrix {
	return ring.NewMatrix(s.Rows, s.Cols, MaskedBits(s.ValueBits))
}

// Mask returns R = R1 + R2, with room to add A to it.
func (s Shape) Mask(seed1, seed2 Seed) *ring.Matrix {
	return s.addMask(s.addMask(s.zero(), seed1), seed2)
}

// Share is what one layer-2 node holds of one batch.
type Share interface {
	// AddTo adds the node's term of the batch's Gram matrix to g.
	AddTo(g *Gram)
	// Project returns the node's term of A·M, before pads. The decryptor passes
	// Ma, the right node Mb, and the left node M itself; see [Split].
	Project(m *ring.Matrix) *ring.Matrix
}

// DecryptorShare is X and the first seed.
type DecryptorShare struct {
	Shape
	X     *ring.Matrix
	Seed1 Seed
}

// RightShare is X and the second seed.
type RightShare struct {
	Shape
	X     *ring.Matrix
	Seed2 Seed
}

// LeftShare is both seeds.
type LeftShare struct {
	Shape
	Seed1, Seed2 Seed
}
