// Package check lets the operator test a Gram matrix against what the devices read,
// whatever the fog nodes between them do.
//
// A key that the operator and the devices share expands to a vector u mod the prime
// P = 2^127 − 1, and to a pseudorandom function F. With G the Gram matrix of some records
// with a leading 1, their tag is uᵀGu + F(label). Tags add up as Gram matrices do. F hides
// u from whoever sees them, so a wrong G passes with probability about 2/P.
package check

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
)

// Tag is a residue mod P. Its arithmetic takes the same time for all values.
type Tag struct{ lo, hi uint64 }

// Size is that of an encoded tag.
const Size = 16

// reduce takes any 128 bits.
func reduce(lo, hi uint64) Tag {
	lo, carry := bits.Add64(lo, hi>>63, 0)
	hi = hi&(1<<63-1) + carry
	// What is P or more reaches 2^127 when 1 is added.
	_, carry = bits.Add64(lo, 1, 0)
	lo, carry = bits.Add64(lo, (hi+carry)>>63, 0)
	return Tag{lo, (hi + carry) & (1<<63 - 1)}
}

// Add returns t + other.
func (t Tag) Add(other Tag) Tag {
	lo, carry := bits.Add64(t.lo, other.lo, 0)
	return reduce(lo, t.hi+other.hi+carry)
}

func (t Tag) negated() Tag { return reduce(^t.lo, ^t.hi&(1<<63-1)) }

// times uses 2^127 ≡ 1.
func (t Tag) times(word uint64) Tag {
	middle, lo := bits.Mul64(t.lo, word)
	top, more := bits.Mul64(t.hi, word)
	middle, carry := bits.Add64(middle, more, 0)
	top += carry
	return reduce(lo, middle).Add(Tag{top << 1, top >> 63})
}

func (t Tag) mul(lo, hi uint64) Tag {
	return t.times(lo).Add(t.times(hi).times(1 << 32).times(1 << 32))
}

// Encode returns [Size] bytes.
func (t Tag) Encode() []byte {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, t.lo), t.hi)
}

// Decode undoes [Tag.Encode].
func Decode(b []byte) (Tag, error) {
	if len(b) != Size {
		return Tag{}, fmt.Errorf("a tag has %d bytes, not %d", len(b), Size)
	}
	return reduce(binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:])), nil
}

// Split returns three shares that add up to t. Any two of them are uniform.
func (t Tag) Split() [3]Tag {
	seed := sharing.NewSeed()
	first, _ := Decode(seed[:Size])
	second, _ := Decode(seed[Size:])
	return [3]Tag{first, second, t.Add(first.Add(second).negated())}
}

// Key is that of one run.
type Key struct {
	seed sharing.Seed
	// one is the entry of u for the leading 1.
	one Tag
	u   []Tag
}

// NewKey expands a seed for records of that many columns.
func NewKey(seed sharing.Seed, cols int) *Key {
	k := &Key{seed: seed}
	k.one = k.derive("u")
	for j := range cols {
		k.u = append(k.u, k.derive(fmt.Sprint("u ", j)))
	}
	return k
}

// String hides the key from logs and errors.
func (*Key) String() string { return "(secret)" }

func (k *Key) derive(name string) Tag {
	mac := hmac.New(sha256.New, k.seed[:])
	mac.Write([]byte("fogsvd check v1\x00" + name))
	t, _ := Decode(mac.Sum(nil)[:Size])
	return t
}

// OfLabel returns F(label). A label must never serve for two different contents.
func (k *Key) OfLabel(label string) Tag { return k.derive("F " + label) }

// OfRecords returns uᵀGu as a sum of squares. Values must have 64 bits at most.
func (k *Key) OfRecords(records *ring.Matrix) (t Tag) {
	for i := range records.Rows() {
		dot := k.one
		for j, u := range k.u {
			dot = dot.Add(u.times(records.At(i, j).Lo))
		}
		t = t.Add(dot.mul(dot.lo, dot.hi))
	}
	return t
}

// OfGram returns uᵀGu for that many records.
func (k *Key) OfGram(records int64, g *sharing.Gram) Tag {
	t := k.one.mul(k.one.lo, k.one.hi).times(uint64(records))
	for j, u := range k.u {
		sum, square := g.Sums.At(j, 0), g.Products.At(ring.Triangle(j)+j, 0)
		above := k.one.mul(sum.Lo, sum.Hi)
		for i, earlier := range k.u[:j] {
			product := g.Products.At(ring.Triangle(j)+i, 0)
			above = above.Add(earlier.mul(product.Lo, product.Hi))
		}
		t = t.Add(above.Add(above).Add(u.mul(square.Lo, square.Hi)).mul(u.lo, u.hi))
	}
	return t
}
