package text

import (
	"regexp"
	"sync"
)

// Pattern compiles an expression when it is first used, since every agent would pay for it at its start.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
