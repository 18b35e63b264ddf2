package paper

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"math/big"
	"slices"
)

// Secret is W and S, which all fog nodes but the decryptor hold.
type Secret struct {
	Parameters
	w, s *big.Int
	// order shuffles [0, t). The maskers share it, and each takes other positions,
	// so that no z comes twice.
	order cipher.Block
}

// NewSecret takes W and S, big-endian, and the 32-byte key of the order of z.
func NewSecret(p Parameters, w, s, order []byte) (*Secret, error) {
	secret := &Secret{Parameters: p, w: new(big.Int).SetBytes(w), s: new(big.Int).SetBytes(s)}
	var err error
	if secret.order, err = aes.NewCipher(order); err != nil || secret.w.BitLen() != p.WBits || secret.s.BitLen() != p.SBits || p.TBits > 62 {
		return nil, errors.New("the secrets W and S do not fit the run's parameters")
	}
	return secret, nil
}

// String hides the secret from logs and errors.
func (*Secret) String() string { return "(secret)" }

// z is in [1, t], and differs for each position. A Feistel network permutes the
// next even number of bits, and is repeated until it lands in range.
func (s *Secret) z(position int64) int64 {
	half := uint(s.TBits+1) / 2
	for x := uint64(position); ; {
		left, right := x>>half, x&(1<<half-1)
		for round := range byte(6) {
			block := [aes.BlockSize]byte{8: round}
			binary.BigEndian.PutUint64(block[:], right)
			s.order.Encrypt(block[:], block[:])
			left, right = right, left^binary.BigEndian.Uint64(block[:])&(1<<half-1)
		}
		if x = left<<half | right; x < 1<<s.TBits {
			return int64(x) + 1
		}
	}
}

// Masks returns zW + rS for count positions from first on. A run's records take
// the positions below N·l, and a projection matrix those after.
func (s *Secret) Masks(random io.Reader, first int64, count int) ([]*big.Int, error) {
	if first < 0 || first+int64(count) > 1<<s.TBits {
		return nil, errors.New("there are more values than distinct z")
	}
	masks, t := make([]*big.Int, count), power(s.TBits)
	for i := range masks {
		r, err := rand.Int(random, t)
		if err != nil {
			return nil, err
		}
		z := big.NewInt(s.z(first + int64(i)))
		masks[i] = r.Add(r, big.NewInt(1)).Mul(r, s.s).Add(r, z.Mul(z, s.w))
	}
	return masks, nil
}

// Unmask sets e to e mod S mod W, and returns it. Sums of centred values can be
// negative; signed takes the remainders nearest to zero for those.
func (s *Secret) Unmask(e *big.Int, signed bool) *big.Int {
	for _, modulus := range []*big.Int{s.s, s.w} {
		if e.Mod(e, modulus); signed && new(big.Int).Lsh(e, 1).Cmp(modulus) > 0 {
			e.Sub(e, modulus)
		}
	}
	return e
}

// sequence returns the superincreasing a₁ = 1, a₂, ... for one ciphertext. They
// are powers of two, which tell nothing of W and S but their lengths.
func (p Parameters) sequence(keyBits int) (a []*big.Int) {
	for k := range p.Slots(keyBits) {
		a = append(a, power(k*p.SlotBits()))
	}
	return a
}

// Aggregate returns the plaintexts Σ a·value, several for each record, from
// values that stand record after record.
func (p Parameters) Aggregate(values []*big.Int, keyBits int) (plaintexts [][]byte) {
	a := p.sequence(keyBits)
	for record := range slices.Chunk(values, p.Columns) {
		for group := range slices.Chunk(record, len(a)) {
			m := new(big.Int)
			for k, value := range group {
				m.Add(m, new(big.Int).Mul(a[k], value))
			}
			plaintexts = append(plaintexts, m.FillBytes(make([]byte, keyBits/8)))
		}
	}
	return plaintexts
}

// Recover undoes Aggregate by the paper's Algorithm 1.
func (p Parameters) Recover(plaintexts [][]byte, keyBits int) (values []*big.Int, err error) {
	a := p.sequence(keyBits)
	for _, plaintext := range plaintexts {
		group, x := make([]*big.Int, min(len(a), p.Columns-len(values)%p.Columns)), new(big.Int).SetBytes(plaintext)
		for k := len(group) - 1; k >= 0; k-- {
			if group[k], x = new(big.Int).QuoRem(x, a[k], new(big.Int)); group[k].BitLen() > p.SlotBits() {
				return nil, errors.New("a plaintext overflows its slots")
			}
		}
		values = append(values, group...)
	}
	return values, nil
}
