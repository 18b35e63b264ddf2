//go:build !purego

package ring

import "golang.org/x/sys/cpu"

//go:noescape
func addDots3(lo, hi, x *uint64, stride int, y *uint64, n int)

func addDots(lo, hi, x []uint64, stride int, y []uint64) {
	i := 0
	for ; cpu.X86.HasBMI2 && len(y) > 0 && i+3 <= len(lo); i += 3 {
		_, _ = hi[i+2], x[(i+2)*stride+len(y)-1]
		addDots3(&lo[i], &hi[i], &x[i*stride], stride, &y[0], len(y))
	}
	if i < len(lo) {
		addDotsPortable(lo[i:], hi[i:], x[i*stride:], stride, y)
	}
}
