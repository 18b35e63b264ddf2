package apps

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// Significance is what Student's t says of an estimate.
type Significance struct {
	// P is the two-sided p-value against a true value of 0.
	P float64
	// Low and High bound the 95% interval.
	Low, High float64
}

// Student takes an estimate with its standard error, on so many degrees of freedom. All that it returns is finite.
func Student(estimate, standardError, freedom float64) Significance {
	switch {
	case !(freedom >= 0.1): // the interval would be wider than 1e12 standard errors
		return Significance{P: 1, Low: -math.MaxFloat64, High: math.MaxFloat64}
	case estimate == 0 && standardError == 0:
		return Significance{P: 1}
	}
	// From here on, the incomplete beta function loses more digits than the distribution still changes by.
	t := distuv.StudentsT{Sigma: 1, Nu: min(freedom, 1e8)}
	reach := t.Quantile(0.975) * standardError
	return Significance{
		P:   2 * t.CDF(-math.Abs(estimate/standardError)),
		Low: max(estimate-reach, -math.MaxFloat64), High: min(estimate+reach, math.MaxFloat64),
	}
}
