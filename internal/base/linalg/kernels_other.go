//go:build !amd64 || purego

package linalg

var wideDot, shiftAndDot, shiftAndAdd = dot, shiftAndDotPortable, shiftAndAddPortable
