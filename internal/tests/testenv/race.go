//go:build race

package testenv

// Race says that the tests run under the race detector.
const Race = true
