//go:build !amd64 || purego

package paillier

func quadPowers(*arithmetic) func([]residue, []byte) { return nil }
