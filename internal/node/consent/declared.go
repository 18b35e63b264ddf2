package consent

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// mostDifferences keeps the refusal of a wide job readable.
const mostDifferences = 5

// differences says in what a job reshapes the declared columns. It returns "" if in nothing.
// Every one of the job's columns is among the declared ones.
func differences(declared, job *wire.Settings) string {
	var found contrast
	found.note("on_missing", fmt.Sprintf("%q", declared.GetOnMissing()), fmt.Sprintf("%q", job.GetOnMissing()))
	found.note("on_out_of_range", fmt.Sprintf("%q", declared.GetOnOutOfRange()), fmt.Sprintf("%q", job.GetOnOutOfRange()))
	found.note("missing", markers(declared.GetMissing()), markers(job.GetMissing()))
	byName := map[string]layout.Reading{}
	for _, reading := range layout.Of(declared).Readings {
		byName[reading.Name] = reading
	}
	for _, asked := range layout.Of(job).Readings {
		found.noteColumn(byName[asked.Name], asked, job)
	}
	if len(found) > mostDifferences {
		found = append(found[:mostDifferences], fmt.Sprintf("and %d more", len(found)-mostDifferences))
	}
	return strings.Join(found, "; ")
}

// contrast lists differences in words.
type contrast []string

func (c *contrast) note(what, declared, asked string) {
	if declared != asked {
		*c = append(*c, fmt.Sprintf("%s is declared as %.200s, and the job has %.200s", what, declared, asked))
	}
}

func (c *contrast) noteColumn(declared, asked layout.Reading, job *wire.Settings) {
	name := fmt.Sprintf("%q", declared.Name)
	grid := declared
	if app.Named(job.GetApp()).Traits().OnRatings && declared.Levels == nil {
		grid = declared.Refined()
	}
	c.note("missing of "+name, markers(declared.Missing), markers(asked.Missing))
	if values(grid) != values(asked) {
		// The default figures follow from the range, so they would only repeat the difference.
		c.note(name, values(grid), values(asked))
		return
	}
	private := job.GetPrivacy() != nil
	if private || job.GetOnMissing() == "center" && declared.Levels == nil {
		c.noteFigure("center of "+name, declared.Center, asked.Center)
	}
	if private {
		c.noteFigure("scale of "+name, declared.Scale, asked.Scale)
	}
}

// noteFigure allows for the last bits, since a default is worked out in floats, and for ratings on another grid.
func (c *contrast) noteFigure(what string, declared, asked float64) {
	same := math.Abs(declared-asked) <= 1e-15*math.Abs(declared)
	if !same {
		c.note(what, fmt.Sprint(declared), fmt.Sprint(asked))
	}
}

// values says which values a column can have. Two columns have the same words only if they have the same grid.
func values(r layout.Reading) string {
	if r.Levels != nil {
		return fmt.Sprintf("levels %q", r.Levels)
	}
	return fmt.Sprintf("%s to %s with decimals = %d", decimal.Format(r.Min, r.Decimals), decimal.Format(r.Max, r.Decimals), r.Decimals)
}

// markers leaves out their order, which means nothing.
func markers(list []string) string {
	return fmt.Sprintf("%q", slices.Compact(slices.Sorted(slices.Values(list))))
}

// needsOwner says why no standing rule covers a run on the offer, or returns "".
func (o Offer) needsOwner(s *wire.Settings) string {
	if app.OwnBaseline(s) { // a rule counts on pooling to hide those
		return `the job has baseline = "device", whose result can give away this device's own figures`
	}
	grants := terms.Grants(s)
	perRecord := grants.Opens(wire.Operator, grant.Scores, grant.Alerts, grant.Coordinates)
	if o.Declared != nil {
		if perRecord && len(layout.Of(s).Readings) < len(o.Columns) {
			return "a rule releases scores or coordinates only over all of the offer's declared columns, and the job leaves some out"
		}
		return ""
	}
	// Noise covers the sums whatever the ranges are. It does not cover what is opened about single records.
	if s.GetPrivacy() != nil && !perRecord {
		return ""
	}
	if how := reshapes(s, grants); how != "" {
		return "the job " + how + ", which a rule allows only on an offer that declares its columns"
	}
	return ""
}

// reshapes names a way in which the operator's choice of columns could single records out, or returns "".
func reshapes(s *wire.Settings, grants grant.List) string {
	l := layout.Of(s)
	hasMarkers := func(r layout.Reading) bool { return len(r.Missing) > 0 }
	// Steps of 100 would round all records to 0 but the few that are over 50.
	isCoarse := func(r layout.Reading) bool { return r.Decimals < 0 }
	switch {
	case s.GetOnOutOfRange() == "clip":
		return "clips values to its ranges"
	case s.GetOnOutOfRange() == "skip":
		return "skips records by its ranges"
	case len(s.GetMissing()) > 0 || slices.ContainsFunc(l.Readings, hasMarkers):
		return "has markers for missing values"
	case l.HasLevels():
		return "has levels"
	case slices.ContainsFunc(l.Readings, isCoarse):
		return "has negative decimals"
	case s.GetOnMissing() == "center":
		return "fills gaps with its centers"
	case grants.Opens(wire.Operator, grant.Coordinates):
		return "releases coordinates"
	case s.GetPrivacy() != nil:
		return "releases scores under privacy, where values are clipped to its ranges"
	case s.Live():
		return "is live, and so passes over the rows that are outside its ranges"
	}
	return ""
}
