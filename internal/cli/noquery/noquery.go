// Package noquery keeps Bubble Tea from asking the terminal for its colours when
// the program starts. That question swallows what the user has typed ahead, and
// stalls every command for five seconds on a terminal that does not answer.
//
// Packages are initialized in the order of their paths once their imports are. This
// one has almost none, so it comes before the library that would ask.
package noquery

import "os"

var term, wasSet = os.LookupEnv("TERM")

func init() { _ = os.Setenv("TERM", "dumb") }

// Restore puts TERM back. Call it first thing in main.
func Restore() {
	if wasSet {
		_ = os.Setenv("TERM", term)
	} else {
		_ = os.Unsetenv("TERM")
	}
}
