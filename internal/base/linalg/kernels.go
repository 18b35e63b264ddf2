package linalg

import "gonum.org/v1/gonum/floats"

// shiftAndDotPortable adds a·x to c, and returns c·v.
func shiftAndDotPortable(c []float64, a float64, x, v []float64) float64 {
	floats.AddScaled(c, a, x)
	return floats.Dot(c, v)
}

// shiftAndAddPortable adds a·x to c, and then b·c to sum.
func shiftAndAddPortable(c []float64, a float64, x []float64, b float64, sum []float64) {
	floats.AddScaled(c, a, x)
	floats.AddScaled(sum, b, c)
}
