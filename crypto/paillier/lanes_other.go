//go:build !amd64 || purego

package paillier

// Without IFMA, one product after another is faster, so the functions below are never called.
var hasLanes = false

const noLanes = "paillier: this processor has no lanes"

func mulLanes(_, _, _, _ numbers, _ []uint64, _ uint64) { panic(noLanes) }

func spreadEntries(numbers, []uint64, *[lanes]uint64) { panic(noLanes) }

func selectNumbers(_, _ numbers, _ uint) { panic(noLanes) }
