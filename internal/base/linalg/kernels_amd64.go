//go:build !purego

package linalg

import "golang.org/x/sys/cpu"

var fast = cpu.X86.HasAVX2 && cpu.X86.HasFMA

//go:noescape
func dotAVX2(sums *[2][4]float64, x, y *Double, n int)

//go:noescape
func shiftAndDotAVX2(c *float64, a float64, x, v *float64, n int) float64

//go:noescape
func shiftAndAddAVX2(c *float64, a float64, x *float64, b float64, sum *float64, n int)

// wideDot is dot in four sums.
func wideDot(x, y []Double) Double {
	n := len(x) &^ 3
	if !fast || n == 0 {
		return dot(x, y)
	}
	var sums [2][4]float64
	dotAVX2(&sums, &x[0], &y[:len(x)][0], n)
	total := dot(x[n:], y[n:])
	for lane, sum := range sums[0] {
		hi, rest := twoSum(total.Hi, sum)
		total = Double{hi, total.Lo + rest + sums[1][lane]}
	}
	total.Hi, total.Lo = twoSum(total.Hi, total.Lo)
	return total
}

func shiftAndDot(c []float64, a float64, x, v []float64) float64 {
	n := len(c) &^ 7
	if !fast || n == 0 {
		return shiftAndDotPortable(c, a, x, v)
	}
	return shiftAndDotAVX2(&c[0], a, &x[:n][0], &v[:n][0], n) + shiftAndDotPortable(c[n:], a, x[n:], v[n:])
}

func shiftAndAdd(c []float64, a float64, x []float64, b float64, sum []float64) {
	n := len(c) &^ 7
	if !fast || n == 0 {
		n = 0
	} else {
		shiftAndAddAVX2(&c[0], a, &x[:n][0], b, &sum[:n][0], n)
	}
	shiftAndAddPortable(c[n:], a, x[n:], b, sum[n:])
}
