package app

import (
	"cmp"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Setting is one of an app's own attributes of the job block.
type Setting struct {
	Name string
	Kind Kind
	// Default is that of a number. A flag's is false, and a text's is empty.
	Default float64
	// Tunable says that it can change while a live job runs, since it bears on no pane and no grant.
	Tunable bool
	// Advice returns what is wrong with a value, or "". Without it, any value will do.
	Advice func(value *wire.Option, s *wire.Settings) string
}

// Kind says which field of a [wire.Option] has a setting's value.
type Kind int

// The kinds of setting.
const (
	Flag Kind = iota
	Number
	Text
	// Words is a list in a job file, and a text with commas after that.
	Words
)

// Check returns what is wrong with the setting's value, or "".
func (setting Setting) Check(s *wire.Settings) string {
	if setting.Advice == nil {
		return ""
	}
	return setting.Advice(setting.in(s), s)
}

func (setting Setting) in(s *wire.Settings) *wire.Option {
	return cmp.Or(s.Option(setting.Name), &wire.Option{Name: setting.Name, Number: setting.Default})
}

// between accepts the numbers from low to high.
func between(low, high float64, advice string) func(*wire.Option, *wire.Settings) string {
	return func(value *wire.Option, _ *wire.Settings) string {
		if value.GetNumber() >= low && value.GetNumber() <= high {
			return ""
		}
		return advice
	}
}
