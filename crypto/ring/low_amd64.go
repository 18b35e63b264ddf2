//go:build !purego

package ring

import "golang.org/x/sys/cpu"

//go:noescape
func addLowDotsAVX2(sums *uint64, groups int, x *uint64, stride int, y *uint64, n int, tail *int64)

// tailMasks has, from entry 3 − k on, the mask of a vector's first k words.
var tailMasks = [7]int64{-1, -1, -1}

func addLowDots(sums, x []uint64, stride int, y []uint64) {
	done := 0
	if cpu.X86.HasAVX2 && len(y) >= 4 && len(sums) >= 4 {
		done = len(sums) &^ 3
		_ = x[(done-1)*stride+len(y)-1]
		addLowDotsAVX2(&sums[0], done/4, &x[0], stride, &y[0], len(y), &tailMasks[3-len(y)&3])
	}
	if done < len(sums) {
		addLowDotsPortable(sums[done:], x[done*stride:], stride, y)
	}
}
