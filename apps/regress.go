package apps

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/linalg"
	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// Regression is a least-squares fit in the columns' original units.
type Regression struct {
	// Coefficients has the intercept, and then one for each column that explains the target.
	Coefficients, StandardErrors []float64
	RSquared                     float64
	// ResidualError estimates the deviation of the noise, from Freedom degrees of freedom.
	ResidualError, Freedom float64
	// Steadied says that the noise of [Privacy] has called for a ridge.
	Steadied bool
}

// CollinearError names columns of which each follows from the others and the intercept.
type CollinearError struct{ Columns []int }

func (e CollinearError) Error() string { return fmt.Sprintf("the columns %v are collinear", e.Columns) }

// Regress fits the target column to all others and an intercept. It minimizes the
// squared residuals plus ridge·Σ(coefficient·scale)², with the model's Scales.
//
// With C the centred Gram matrix of the others and Λ the penalties, the slopes solve
// (C + Λ)·β = c. Their covariance is σ²·A⁻¹CA⁻¹ for A = C + Λ, and σ² is the sum of
// squared residuals over N − 1 − tr(A⁻¹C).
//
// Under [Privacy], Λ grows until A stands clear of the noise, and the standard errors include the noise.
func (m *Model) Regress(target int, ridge float64) (*Regression, error) {
	var others []int
	for j := range m.moments.Columns {
		if j != target {
			others = append(others, j)
		}
	}
	return m.RegressOn(target, others, ridge)
}

// RegressOn is [Model.Regress] on some of the other columns. The coefficients come in their order.
func (m *Model) RegressOn(target int, others []int, ridge float64) (*Regression, error) {
	l, count := len(m.moments.Columns), len(others)+1
	unfit := func(j int) bool { return j < 0 || j >= l || j == target }
	switch {
	case target < 0 || target >= l || count < 2 || slices.ContainsFunc(others, unfit) || !(ridge >= 0 && ridge <= 1e100):
		return nil, fmt.Errorf("there is no regression of column %d of %d with a ridge of %g", target, l, ridge)
	case ridge == 0 && m.Records <= int64(count):
		return nil, fmt.Errorf("a fit of %d coefficients needs at least %d records, and has %d; add records, or set ridge above 0",
			count, count+1, m.Records)
	}
	p, err := newLeastSquares(m, target, others, ridge)
	if err != nil {
		return nil, err
	}
	fit, err := p.solve()
	if dependent := (linalg.DependentError{}); errors.As(err, &dependent) {
		var collinear CollinearError
		for _, k := range dependent.Columns {
			collinear.Columns = append(collinear.Columns, p.others[k])
		}
		return nil, collinear
	}
	return fit, err
}

// leastSquares is the normal equations. Its vectors go by the positions in others.
type leastSquares struct {
	moments          Moments
	noisy            *Noisy
	target           int
	others           []int
	steps            []*big.Float // of each column's grid, in one unit
	means, penalties []*big.Float
	steadied         bool
}

func newLeastSquares(m *Model, target int, others []int, ridge float64) (*leastSquares, error) {
	p := &leastSquares{moments: m.moments, noisy: m.Noisy, target: target, others: others}
	for j := range m.moments.Columns {
		p.steps = append(p.steps, linalg.NewFloat().SetRat(m.moments.steps(j)))
	}
	for _, j := range others {
		penalty := long(ridge)
		if m.scaled && m.Noisy != nil {
			penalty.Mul(penalty, long(m.Scales[j]*m.Scales[j]))
		} else if m.scaled && !m.Constant[j] {
			penalty.Mul(penalty, p.centered(j, j)).Quo(penalty, long(float64(m.Records-1)))
		}
		p.means = append(p.means, p.mean(j))
		p.penalties = append(p.penalties, penalty)
	}
	if m.Noisy == nil {
		return p, nil
	}
	steadying, err := m.Noisy.steadying(p.others)
	p.steadied = steadying > 0
	for i, j := range p.others {
		p.penalties[i] = long(max(short(p.penalties[i]), steadying*m.Noisy.steps[j]*m.Noisy.steps[j]))
	}
	return p, err
}

func long(x float64) *big.Float { return linalg.NewFloat().SetFloat64(x) }

func short(x *big.Float) float64 {
	rounded, _ := x.Float64()
	return rounded
}

func (p *leastSquares) count() *big.Float { return linalg.NewFloat().SetInt64(p.moments.Records) }

func (p *leastSquares) mean(j int) *big.Float {
	if p.noisy != nil {
		return long(p.noisy.means[j])
	}
	mean := linalg.NewFloat().SetInt(p.moments.total(j))
	return mean.Quo(mean, p.count()).Quo(mean, p.steps[j])
}

// centered returns Σ(x_i − mean_i)(x_j − mean_j).
func (p *leastSquares) centered(i, j int) *big.Float {
	if n := p.noisy; n != nil {
		return long(n.scatter.At(i, j) * (n.steps[i] * n.steps[j]))
	}
	divisor := p.count()
	divisor.Mul(divisor, p.steps[i]).Mul(divisor, p.steps[j])
	return divisor.Quo(linalg.NewFloat().SetInt(p.moments.centered(i, j)), divisor)
}

func (p *leastSquares) entry(i, j int) *big.Float {
	entry := p.centered(p.others[i], p.others[j])
	if i == j {
		entry.Add(entry, p.penalties[i])
	}
	return entry
}

func dot(x, y []*big.Float) *big.Float {
	sum, term := linalg.NewFloat(), linalg.NewFloat()
	for i := range x {
		sum.Add(sum, term.Mul(x[i], y[i]))
	}
	return sum
}

// lessPenalty returns x − wᵀΛw.
func (p *leastSquares) lessPenalty(x *big.Float, w []*big.Float) *big.Float {
	rest, term := linalg.NewFloat().Set(x), linalg.NewFloat()
	for i, penalty := range p.penalties {
		rest.Sub(rest, term.Mul(w[i], w[i]).Mul(term, penalty))
	}
	return rest
}

// difference returns a − b, or 0 where that is what rounding leaves of equal numbers.
func difference(a, b *big.Float) *big.Float {
	d := linalg.NewFloat().Sub(a, b)
	if d.MantExp(nil) < a.MantExp(nil)-150 && a.Sign() != 0 {
		d.SetInt64(0)
	}
	return d
}

func (p *leastSquares) solve() (*Regression, error) {
	system, err := linalg.NewSystem(len(p.others), p.entry)
	if err != nil {
		return nil, err
	}
	var products []*big.Float
	for _, j := range p.others {
		products = append(products, p.centered(j, p.target))
	}
	slopes, err := system.Solve(products)
	if err != nil {
		return nil, err
	}
	variances, freedom, err := p.variances(system, slopes)
	if err != nil {
		return nil, err
	}
	total := p.centered(p.target, p.target)
	squares := max(0, short(p.lessPenalty(difference(total, dot(slopes, products)), slopes)))
	fit := &Regression{
		Coefficients: []float64{short(difference(p.mean(p.target), dot(p.means, slopes)))},
		Freedom:      freedom, ResidualError: math.Sqrt(squares / max(freedom, 1e-100)), Steadied: p.steadied,
	}
	if total.Sign() > 0 {
		fit.RSquared = max(0, 1-squares/short(total))
	}
	for _, slope := range slopes {
		fit.Coefficients = append(fit.Coefficients, short(slope))
	}
	for _, v := range variances {
		fit.StandardErrors = append(fit.StandardErrors, math.Hypot(fit.ResidualError*math.Sqrt(max(v.sampling, 0)), math.Sqrt(max(v.privacy, 0))))
	}
	return fit, nil
}

// variance is a coefficient's: from residuals of variance 1, and from the noise of [Privacy].
type variance struct{ sampling, privacy float64 }

// variances uses vᵀA⁻¹CA⁻¹v = vᵀw − wᵀΛw, for w = A⁻¹v.
func (p *leastSquares) variances(system *linalg.System, slopes []*big.Float) (variances []variance, freedom float64, err error) {
	w, err := system.Solve(p.means)
	if err != nil {
		return nil, 0, err
	}
	weights := p.byColumn(slopes, -1)
	variances = make([]variance, 1+len(p.others))
	variances[0].sampling = 1/float64(p.moments.Records) + short(p.lessPenalty(dot(p.means, w), w))
	if p.noisy != nil {
		variances[0].privacy = p.noisy.variance(p.byColumn(w, 0), weights, 1/float64(p.moments.Records))
	}
	diagonal := make([]*big.Float, len(p.others))
	parallel.For(len(p.others), func(i int) {
		column := system.InverseColumn(i)
		diagonal[i] = column[i]
		variances[1+i].sampling = short(p.lessPenalty(column[i], column))
		if p.noisy != nil {
			variances[1+i].privacy = p.noisy.variance(p.byColumn(column, 0), weights, 0)
		}
	})
	spare := dot(p.penalties, diagonal)
	return variances, short(spare.Add(spare, long(float64(p.moments.Records-1-int64(len(p.others)))))), nil
}

// byColumn rounds a vector, and gives it an entry for the target, and 0 for each column that is left out.
func (p *leastSquares) byColumn(x []*big.Float, target float64) []float64 {
	all := make([]float64, len(p.moments.Columns))
	all[p.target] = target
	for i, j := range p.others {
		all[j] = short(x[i])
	}
	return all
}
