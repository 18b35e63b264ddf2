//go:build !amd64 || purego

package paillier

var pairPowers, combPowers, modularPowers = singlePairPowers, singleCombPowers, singleModularPowers
