package linalg

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// Precision is the length of the numbers in which a [System] is given and solved.
const Precision = 400

// NewFloat returns a zero of that length.
func NewFloat() *big.Float { return new(big.Float).SetPrec(Precision) }

// System solves equations A·x = b whose matrix is symmetric and positive definite.
//
// It factors A in double-double, and refines each solution against A itself. So a
// solution is right to far beyond a float64 whenever the factor is any good at all.
type System struct {
	entry func(i, j int) *big.Float
	// Column i is scaled by 2^-shifts[i], which brings the diagonal near 1.
	shifts []int
	// order has the columns as they were pivoted on, and rows has the factor's, by column.
	order []int
	rows  [][]Double
}

// DependentError names columns of which each follows from the others.
type DependentError struct{ Columns []int }

func (e DependentError) Error() string { return fmt.Sprintf("the columns %v are dependent", e.Columns) }

// A column is dependent if the others explain all but this share of its square.
// That is a condition of 1e13, and leaves the factor six good digits.
const dependent = 1e-26

// NewSystem factors the n × n matrix. entry is called from several goroutines, and
// must return a number of its own each time. The error is a [DependentError].
func NewSystem(n int, entry func(i, j int) *big.Float) (*System, error) {
	s := &System{entry: entry, shifts: make([]int, n), rows: make([][]Double, n)}
	remaining, open := make([]Double, n), make([]int, n)
	for i := range n {
		s.shifts[i] = entry(i, i).MantExp(nil) / 2
		remaining[i], open[i] = s.scaled(i, i), i
	}
	for len(open) > 0 {
		pivot := slices.MaxFunc(open, func(a, b int) int { return cmp.Compare(remaining[a].Hi, remaining[b].Hi) })
		if remaining[pivot].Hi <= dependent {
			return nil, s.dependence(open[0])
		}
		open = slices.DeleteFunc(open, func(i int) bool { return i == pivot })
		root := remaining[pivot].sqrt()
		parallel.For(len(open), func(k int) {
			i := open[k]
			v := s.scaled(i, pivot).Sub(dot(s.rows[i], s.rows[pivot])).Div(root)
			s.rows[i] = append(s.rows[i], v)
			remaining[i] = remaining[i].Sub(v.Mul(v))
		})
		s.rows[pivot] = append(s.rows[pivot], root)
		s.order = append(s.order, pivot)
	}
	return s, nil
}

func (s *System) scaled(i, j int) Double { return fromFloat(s.entry(i, j), -s.shifts[i]-s.shifts[j]) }

// fromFloat rounds x·2^shift.
func fromFloat(x *big.Float, shift int) Double {
	scaled := NewFloat().SetMantExp(x, shift)
	hi, _ := scaled.Float64()
	lo, _ := scaled.Sub(scaled, big.NewFloat(hi)).Float64()
	return Double{hi, lo}
}

// toFloat returns a·2^shift.
func toFloat(a Double, shift int) *big.Float {
	x := NewFloat().Add(big.NewFloat(a.Hi), big.NewFloat(a.Lo))
	return x.SetMantExp(x, shift)
}

// dependence names a spent column, and the pivots that it is made of.
func (s *System) dependence(spent int) DependentError {
	columns := []int{spent}
	for k, weight := range s.backward(slices.Clone(s.rows[spent])) {
		if math.Abs(weight.Hi) > 1e-12 {
			columns = append(columns, s.order[k])
		}
	}
	slices.Sort(columns)
	return DependentError{columns}
}

// forward solves L·y = b in place, and backward Lᵀ·x = y. Both go by the order of the pivots.
func (s *System) forward(b []Double) []Double {
	for k, column := range s.order {
		row := s.rows[column]
		b[k] = b[k].Sub(dot(row[:k], b)).Div(row[k])
	}
	return b
}

func (s *System) backward(y []Double) []Double {
	for k, column := range slices.Backward(s.order) {
		row := s.rows[column]
		y[k] = y[k].Div(row[k])
		for i := range k {
			y[i] = y[i].Sub(row[i].Mul(y[k]))
		}
	}
	return y
}

// Times returns A·x.
func (s *System) Times(x []*big.Float) []*big.Float {
	product := make([]*big.Float, len(x))
	parallel.For(len(x), func(i int) {
		product[i] = NewFloat()
		for j := range x {
			term := s.entry(i, j)
			product[i].Add(product[i], term.Mul(term, x[j]))
		}
	})
	return product
}

// A solution is refined to this many bits of its largest scaled entry.
const solvedBits = 200

// Solve returns x. An entry that is lost below the bits solved for is exactly 0.
func (s *System) Solve(b []*big.Float) ([]*big.Float, error) {
	x := make([]*big.Float, len(b))
	for i := range x {
		x[i] = NewFloat()
	}
	first := math.MinInt
	for range 40 {
		size := s.refine(x, b)
		if first == math.MinInt {
			first = size
		}
		if size != math.MinInt && size > first-solvedBits {
			continue
		}
		for i := range x {
			if size != math.MinInt && x[i].MantExp(nil)+s.shifts[i] < first-solvedBits+20 {
				x[i].SetInt64(0)
			}
		}
		return x, nil
	}
	return nil, s.dependence(s.order[len(s.order)-1])
}

// refine adds a correction to x, and returns its size as a power of two, or math.MinInt if x is exact.
func (s *System) refine(x, b []*big.Float) (size int) {
	residual, exponent := s.Times(x), math.MinInt
	for i, r := range residual {
		if r.Sub(b[i], r).Sign() != 0 {
			exponent = max(exponent, r.MantExp(nil)-s.shifts[i])
		}
	}
	if exponent == math.MinInt {
		return exponent
	}
	step, largest := make([]Double, len(x)), 0.0
	for k, i := range s.order {
		step[k] = fromFloat(residual[i], -s.shifts[i]-exponent)
	}
	for k, d := range s.backward(s.forward(step)) {
		i := s.order[k]
		x[i].Add(x[i], toFloat(d, exponent-s.shifts[i]))
		largest = max(largest, math.Abs(d.Hi))
	}
	return exponent + math.Ilogb(largest)
}

// InverseColumn returns column i of A⁻¹, as far as the factor has it.
func (s *System) InverseColumn(i int) []*big.Float {
	unit, column := make([]Double, len(s.order)), make([]*big.Float, len(s.order))
	unit[slices.Index(s.order, i)].Hi = 1
	for k, d := range s.backward(s.forward(unit)) {
		column[s.order[k]] = toFloat(d, -s.shifts[i]-s.shifts[s.order[k]])
	}
	return column
}
