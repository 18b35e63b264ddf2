//go:build !amd64 || purego

package ring

func addDots(lo, hi, x []uint64, stride int, y []uint64) { addDotsPortable(lo, hi, x, stride, y) }

func addPanelProducts(_, _, _ *Matrix) bool { return false }

func addLowDots(sums, x []uint64, stride int, y []uint64) { addLowDotsPortable(sums, x, stride, y) }
