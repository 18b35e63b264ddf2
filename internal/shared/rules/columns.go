package rules

import (
	"fmt"
	"math"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func checkColumns(s *wire.Settings, l layout.Layout) (refusals []Refusal) {
	names := map[string]bool{}
	for i, reading := range l.Readings {
		for _, r := range ofReading(s, reading, names) {
			if r.broken {
				refusals = append(refusals, r.refusal(InColumn, i))
			}
		}
	}
	return refusals
}

// CheckWidth refuses a layout of too many columns. Ask it before the layout is encoded.
func CheckWidth(l layout.Layout) []Refusal {
	if l.Lags <= limits.Columns && l.Width() <= limits.Columns {
		return nil
	}
	r := Refusal{
		Summary: "Too many columns",
		Reason: fmt.Sprintf("With its levels, its lags, and a mark for each value that the mean may fill, a record would have %s columns, and %s is the most.",
			text.Number(l.Width()), text.Number(limits.Columns)),
		Fix: "Use fewer lags, levels or columns.",
	}
	if l.Lags > 0 {
		r.Setting = "lags"
	} else if l.MarksGaps {
		r.Setting = "on_missing"
	}
	return []Refusal{r}
}

// ofReading adds the reading's names to those that are taken.
func ofReading(s *wire.Settings, r layout.Reading, taken map[string]bool) []rule {
	// One field under many names, each with another range, could be read off the counts of clipped values.
	badName := taken[r.Name] || r.Name == "" || len(r.Name) > limits.IDBytes
	taken[r.Name] = true
	badLevel := len(r.Levels) == 1
	for _, level := range r.Levels {
		name := r.Name + "=" + level
		badLevel = badLevel || taken[name] || level == "" || level != strings.TrimSpace(level) || len(level) > limits.IDBytes
		taken[name] = true
	}
	center := math.Round(r.Center * math.Pow10(r.Decimals))
	centerFits := center >= float64(r.Min) && center <= float64(r.Max)
	return []rule{
		{badName, "names", "Invalid names",
			fmt.Sprintf("The name %.80q is empty, too long or declared twice.", r.Name),
			"Give each column its own name."},
		{badLevel && !badName, "levels", "Invalid levels",
			fmt.Sprintf("%.80q needs two levels or more. None may be empty, too long, begin or end with a space, or come twice.", r.Name),
			`List each once, as in levels = ["off", "heat", "cool"].`},
		{r.Min > r.Max || r.Decimals < limits.LeastDecimals || r.Decimals > limits.Decimals, "max", "Invalid max",
			fmt.Sprintf("The range of %.80q is empty, or its decimals are not from %d to %d.", r.Name, limits.LeastDecimals, limits.Decimals),
			"Set max above min."},
		{s.GetOnMissing() == "center" && r.Levels == nil && r.Min <= r.Max && !centerFits, "center", "Invalid center",
			fmt.Sprintf(`The center of %.80q is outside its range, and on_missing = "center" puts it in each gap.`, r.Name),
			"Give a center from min to max."},
	}
}

// CheckColumns is the part of [Check] that is about single columns, which holds for an owner's declaration too.
func CheckColumns(s *wire.Settings, l layout.Layout) []Refusal { return checkColumns(s, l) }
