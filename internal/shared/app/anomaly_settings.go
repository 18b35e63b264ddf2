package app

import (
	"cmp"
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
				return `It lists some of "distance", "t2", "residual" and "eigenvector".` + text.Suggest(name, scoreNames)
			}
		}
		return ""
	}}
	limitsFrom = Setting{Name: "limits", Kind: Text, Tunable: true, Advice: oneOf("gaussian", "empirical", "held_out")}
	margin     = Setting{Name: "margin", Kind: Number, Tunable: true, Default: 1, Advice: between(0.1, 1000, "It multiplies each limit, and must be from 0.1 to 1,000, such as 1.5.")}
	learn      = Setting{Name: "learn", Kind: Text, Tunable: true, Advice: oneOf("all", "unflagged")}
	baseline   = Setting{Name: "baseline", Kind: Text, Advice: oneOf("pooled", "device")}
)

// scoreNames are in the order of [fieldsOf].
var scoreNames = []string{"t2", "residual", "eigenvector", "distance"}

// fieldsOf lets a loop go over the scores.
func fieldsOf(s *apps.Scores) [4]*float64 {
	return [4]*float64{&s.T2, &s.Residual, &s.Eigenvector, &s.Distance}
}

func oneOf(choices ...string) func(*wire.Option, *wire.Settings) string {
	return func(value *wire.Option, _ *wire.Settings) string {
		if value.GetText() == "" || slices.Contains(choices, value.GetText()) {
			return ""
		}
		last := len(choices) - 1
		return fmt.Sprintf(`It must be "%s" or "%s".%s`, strings.Join(choices[:last], `", "`), choices[last], text.Suggest(value.GetText(), choices))
	}
}

// Empirical says that each device takes its limits from the scores of healthy records, under the whole model.
func Empirical(s *wire.Settings) bool { return limitsFrom.in(s).GetText() == "empirical" }

// HeldOut says that it takes them from records that it has first taken out of the model.
func HeldOut(s *wire.Settings) bool { return limitsFrom.in(s).GetText() == "held_out" }

// OwnLimits says that each device works out limits of its own, in either way.
func OwnLimits(s *wire.Settings) bool { return Empirical(s) || HeldOut(s) }

// OwnBaseline says that each device z-scores by its own means and deviations, and shares the result.
func OwnBaseline(s *wire.Settings) bool { return baseline.in(s).GetText() == "device" }

// Calibrates says that a device has a use for a file of healthy records.
func Calibrates(s *wire.Settings) bool { return OwnLimits(s) || s.Live() && OwnBaseline(s) }

// FlagsOnDistance says that the job has that score. No other job works it out.
func FlagsOnDistance(s *wire.Settings) bool { return slices.Contains(FlagOn(s), "distance") }

// Smooths says that a score depends on the records before it.
func Smooths(s *wire.Settings) bool { return smooth.in(s).GetNumber() > 1 }

// LearnsFlagged says that a live job's model takes flagged records too.
func LearnsFlagged(s *wire.Settings) bool { return learn.in(s).GetText() != "unflagged" }

// FlagOn names the scores that can flag a record. By default those are all but the distance.
func FlagOn(s *wire.Settings) []string {
	chosen := strings.Split(cmp.Or(flagOn.in(s).GetText(), "t2,residual,eigenvector"), ",")
	return slices.DeleteFunc(slices.Clone(scoreNames), func(name string) bool { return !slices.Contains(chosen, name) })
}

// Flagging returns the limits, with none for a score that flags nothing.
func Flagging(limits apps.Scores, flagOn []string) apps.Scores {
	for i, limit := range fieldsOf(&limits) {
		if flagOn != nil && !slices.Contains(flagOn, scoreNames[i]) {
			*limit = math.Inf(1)
		}
	}
	return limits
}

func widen(limits apps.Scores, s *wire.Settings) apps.Scores {
	return times(limits, margin.in(s).GetNumber())
}

func times(scores apps.Scores, factor float64) apps.Scores {
	for _, score := range fieldsOf(&scores) {
		*score *= factor
	}
	return scores
}
