package app

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// These make the detector fit a plant, whose readings are neither Gaussian nor independent.
var (
	smooth = Setting{Name: "smooth", Kind: Number, Tunable: true, Default: 1, Advice: func(value *wire.Option, _ *wire.Settings) string {
		if n := value.GetNumber(); n < 1 || n > 1000 || n != math.Trunc(n) {
			return "It must be a whole number from 1 to 1,000, such as 5."
		}
		return ""
	}}
	flagOn = Setting{Name: "flag_on", Kind: Words, Tunable: true, Advice: func(value *wire.Option, _ *wire.Settings) string {
		for name := range strings.SplitSeq(value.GetText(), ",") {
			if value.GetText() != "" && !slices.Contains(scoreNames, name) {
				return `It lists some of "t2", "residual" and "eigenvector".` + text.Suggest(name, scoreNames)
			}
		}
		return ""
	}}
	limitsFrom = Setting{Name: "limits", Kind: Text, Tunable: true, Advice: oneOf("gaussian", "empirical")}
	margin     = Setting{Name: "margin", Kind: Number, Tunable: true, Default: 1, Advice: between(0.1, 1000, "It multiplies each limit, and must be from 0.1 to 1,000, such as 1.5.")}
	learn      = Setting{Name: "learn", Kind: Text, Tunable: true, Advice: oneOf("all", "unflagged")}
)

var scoreNames = []string{"t2", "residual", "eigenvector"}

func oneOf(first, second string) func(*wire.Option, *wire.Settings) string {
	return func(value *wire.Option, _ *wire.Settings) string {
		if choices := []string{first, second}; value.GetText() != "" && !slices.Contains(choices, value.GetText()) {
			return fmt.Sprintf("It must be %q or %q.%s", first, second, text.Suggest(value.GetText(), choices))
		}
		return ""
	}
}

// Empirical says that each device works out limits of its own.
func Empirical(s *wire.Settings) bool { return limitsFrom.in(s).GetText() == "empirical" }

// LearnsFlagged says that a live job's model takes flagged records too.
func LearnsFlagged(s *wire.Settings) bool { return learn.in(s).GetText() != "unflagged" }

// FlagOn names the scores that can flag a record.
func FlagOn(s *wire.Settings) []string {
	chosen := flagOn.in(s).GetText()
	return slices.DeleteFunc(slices.Clone(scoreNames), func(name string) bool { return chosen != "" && !slices.Contains(strings.Split(chosen, ","), name) })
}

// Flagging returns the limits, with none for a score that flags nothing.
func Flagging(limits apps.Scores, flagOn []string) apps.Scores {
	for i, limit := range []*float64{&limits.T2, &limits.Residual, &limits.Eigenvector} {
		if flagOn != nil && !slices.Contains(flagOn, scoreNames[i]) {
			*limit = math.Inf(1)
		}
	}
	return limits
}

func widen(limits apps.Scores, s *wire.Settings) apps.Scores {
	by := margin.in(s).GetNumber()
	return apps.Scores{T2: by * limits.T2, Residual: by * limits.Residual, Eigenvector: by * limits.Eigenvector}
}
