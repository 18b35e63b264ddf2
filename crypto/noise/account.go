package noise

import "math"

// A mechanism that is ρ-zCDP is (ε, δ)-private if, for any α > 1,
//
//	ε ≥ αρ + offset(α), where offset(α) = ln(1 − 1/α) + (ln(1/δ) − ln α)/(α − 1).
//
// So the search for the best α can only err on the safe side.
func offset(alpha, delta float64) float64 {
	return math.Log1p(-1/alpha) - (math.Log(delta)+math.Log(alpha))/(alpha-1)
}

// Rho returns the largest ρ of zero-concentrated privacy that gives (ε, δ). The ρ of several runs add up.
func Rho(epsilon, delta float64) float64 {
	return -least(func(alpha float64) float64 { return (offset(alpha, delta) - epsilon) / alpha })
}

// Epsilon undoes [Rho].
func Epsilon(rho, delta float64) float64 {
	if rho <= 0 {
		return 0
	}
	return max(0, least(func(alpha float64) float64 { return alpha*rho + offset(alpha, delta) }))
}

// least searches α from just above 1 to 10^10, on a grid that it refines around the best point.
func least(f func(alpha float64) float64) float64 {
	best, at := math.Inf(1), 5.0
	for step := 1.0; step > 1e-9; step /= 16 {
		centre := at
		for i := -18; i <= 18; i++ {
			x := centre + float64(i)*step
			if value := f(1 + math.Exp(x)); value < best {
				best, at = value, x
			}
		}
	}
	return best
}
