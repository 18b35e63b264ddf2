package sharing

import "github.com/fogsvd/fogsvd/crypto/ring"

// Split returns Ma, uniform and expanded from a fresh seed, and Mb = M − Ma.
// Neither tells its holder anything about M.
func Split(m *ring.Matrix, fresh Seed) (ma, mb *ring.Matrix) {
	ma = fresh.expand(m.Rows(), m.Cols(), 128)
	return ma, ring.NewMatrix(m.Rows(), m.Cols(), 128).Add(m).Sub(ma)
}

// Project returns X·Ma. The decryptor adds the pad Z1 before it sends this.
func (s DecryptorShare) Project(ma *ring.Matrix) *ring.Matrix { return s.X.Mul(ma) }

// Project returns X·Mb. The right node adds the pad Z2 before it sends this.
func (s RightShare) Project(mb *ring.Matrix) *ring.Matrix { return s.X.Mul(mb) }

// Project returns −R·M. The left node subtracts Z1 and Z2 before it sends this.
func (s LeftShare) Project(m *ring.Matrix) *ring.Matrix {
	return ring.NewMatrix(s.Rows, m.Cols(), 128).Sub(s.Mask(s.Seed1, s.Seed2).Mul(m))
}
