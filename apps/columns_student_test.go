package apps

import (
	"encoding/json"
	"math"
	"testing"
)

// within is P(|T| < t) for an even number of degrees of freedom, by the finite series in the angle.
func within(t float64, freedom int) float64 {
	sine, cosine := math.Sincos(math.Atan(t / math.Sqrt(float64(freedom))))
	sum, term := 0.0, 1.0
	for k := 1; k <= freedom/2; k++ {
		sum += term
		term *= cosine * cosine * float64(2*k-1) / float64(2*k)
	}
	return sine * sum
}

func TestStudentMatchesClosedForms(t *testing.T) {
	for freedom, covered := range map[float64]func(float64) float64{
		1:    func(t float64) float64 { return 2 / math.Pi * math.Atan(t) },
		2:    func(t float64) float64 { return within(t, 2) },
		30:   func(t float64) float64 { return within(t, 30) },
		5000: func(t float64) float64 { return within(t, 5000) },
		1e12: func(t float64) float64 { return math.Erf(t / math.Sqrt2) },
	} {
		tolerance := 1e-10
		if freedom > 1e6 {
			tolerance = 1e-6
		}
		for _, ratio := range []float64{0, -0.01, 0.7, -2, 5} {
			got := Student(3*ratio, 3, freedom)
			off := max(math.Abs(got.P-1+covered(math.Abs(ratio))), math.Abs(covered((got.High-got.Low)/6)-0.95), math.Abs(got.High+got.Low-6*ratio))
			if !(off <= tolerance) {
				t.Errorf("t = %g on %g degrees of freedom: %+v is off by %g", ratio, freedom, got, off)
			}
		}
	}
	if got, want := Student(10, 1, 1e12).P, math.Erfc(10/math.Sqrt2); !(math.Abs(got/want-1) < 1e-3) {
		t.Errorf("far in the tail, got %g, want %g", got, want)
	}
}

func TestStudentStaysFinite(t *testing.T) {
	for _, estimate := range []float64{0, -2, 1e300} {
		for _, standardError := range []float64{0, 1e-300, 1, 1e300} {
			for _, freedom := range []float64{-1, 0, 1e-9, 0.1, 0.5, 3} {
				got := Student(estimate, standardError, freedom)
				if _, err := json.Marshal(got); err != nil || got.P < 0 || got.P > 1 || got.Low > estimate || got.High < estimate {
					t.Errorf("%g ± %g on %g gives %+v", estimate, standardError, freedom, got)
				}
			}
		}
	}
}
