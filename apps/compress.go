package apps

import "math"

// Step returns how finely a compressed table must keep its coordinates, given
// the kept singular values and the error that dropping the others has made.
// Rounding to it raises that error by about one part in ten million. With no
// such error, it keeps all that a float64 has.
func Step(values []float64, dropped float64, records int64) float64 {
	// Rounding adds step²/12 to the squared error for each coordinate.
	step := dropped * math.Sqrt(12*2e-7/(float64(records)*float64(len(values))))
	return max(step, values[0]*0x1p-52, 1e-300)
}
