// Package exposure works out from a run's grants which of them can give records away.
//
// Sharing hides the records, and exact results need not: they are precise functions
// of small integers, which lattice reduction inverts. The rule of thumb is to count
// bits. An opening with as many bits about a record as the record has gives it away.
package exposure

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// SafeRecords is the size from which a cohort's Gram matrix has too few bits for each
// record. Counting puts the danger below 1.5·l for dense data, and 3·l for bits.
func SafeRecords(s *wire.Settings) int64 { return 4 * int64(len(s.GetColumns())) }

// LeastRecords is the smallest cohort that layer 2 opens, and the setting that says so.
func LeastRecords(s *wire.Settings) (records int64, setting string) {
	if s.GetProtectRecords() && SafeRecords(s) > s.GetMinRecords() {
		return SafeRecords(s), "protect_records"
	}
	return s.GetMinRecords(), "min_records"
}

// Exposure is one way in which the parties of a role can get at records.
type Exposure struct {
	To, Words string
	// Fix is the setting that closes it.
	Fix string
}

const (
	protect = "protect_records = true"
	// A float64 has this many bits, and two significant digits with their exponent about this many.
	exactBits, roundedBits = 53, 8
)

// Of returns the exposures of a run. records is those that differ from each other, or 0 if they are not counted.
func Of(s *wire.Settings, grants grant.List, records int64) (list []Exposure) {
	for _, g := range grants {
		if e, exposes := ofRecordGrant(s, g); exposes {
			list = append(list, e)
		}
	}
	l := layout.Of(s)
	for _, role := range SeeGram(s, grants, 0) {
		whole := role != wire.Operator || s.FullRank() || s.GetVerify() || app.OpensCorrelations(s)
		if l.Reach() > 1 && whole {
			words := "EVERY RECORD among the first and last " + text.Count(l.Lags, "row") + " that a device has in a cohort"
			list = append(list, Exposure{role, words + ", unless there are many devices", protect})
		}
		if l.HasLevels() && whole && !census.Taken(s) {
			list = append(list, Exposure{role, "EVERY RECORD that is nearly alone in having a level", protect + " with the default min_cell"})
		}
		if l.MarksGaps && grants.Opens(role, grant.Gram) {
			list = append(list, Exposure{role, "EVERY RECORD that is nearly alone in lacking a column", `on_missing = "skip"`})
		}
	}
	return append(list, ofSmallCohorts(s, grants, records)...)
}

// ofRecordGrant covers what is opened about single records.
func ofRecordGrant(s *wire.Settings, g grant.Grant) (e Exposure, exposes bool) {
	every := "EVERY RECORD"
	if g.What == grant.Alerts {
		every += " that is flagged"
	}
	// Real records are far more predictable than their ranges say.
	within := func(opened int) string {
		if 4*opened >= recordBits(s) {
			return every
		}
		return every + ", as far as it is sparse or predictable"
	}
	count, spelled := 3, "three"
	if app.FlagsOnDistance(s) {
		count, spelled = 4, "four"
	}
	switch scores := g.What == grant.Scores || g.What == grant.Alerts; {
	case g.What == grant.Coordinates && g.Form == grant.Exact && s.FullRank():
		return Exposure{g.To, every + ", since its coordinates multiply back to it", protect + " with a lower rank"}, true
	case g.What == grant.Coordinates && g.Form == grant.Exact:
		return Exposure{g.To, within(exactBits*kept(s)) + ", from its exact coordinates", protect}, true
	case scores && g.Form == grant.Exact && s.GetPrivacy() == nil:
		return Exposure{g.To, within(count*exactBits) + ", from its exact scores", protect}, true
	case scores && g.Form == grant.Exact:
		return Exposure{g.To, within(count*exactBits) + ", from its exact scores", `release_scores = "none"`}, true
	case scores && (rowBits(s) <= count*roundedBits || len(layout.Of(s).Readings) <= count): // under lags too, each row has its own scores
		return Exposure{g.To, every + ", nearly: it is too small to hide behind " + spelled + " rounded scores", `release_scores = "none"`}, true
	}
	return e, false
}

// rowBits counts what a row can say. A level says which it is, however many columns it takes.
func rowBits(s *wire.Settings) (total int) {
	l := layout.Of(s)
	for _, reading := range l.Readings {
		total += bits.Len64(uint64(reading.Max - reading.Min))
	}
	if l.MarksGaps {
		total += len(l.Readings)
	}
	return total
}

func recordBits(s *wire.Settings) int { return rowBits(s) * (layout.Of(s).Lags + 1) }

// kept is the most components that the job may keep.
func kept(s *wire.Settings) int { return cmp.Or(int(s.GetRank()), len(s.GetColumns())) }

// SeeGram returns the roles that could work out a cohort of that many records: those
// that get its exact Gram matrix, or enough of its factors.
func SeeGram(s *wire.Settings, grants grant.List, records int64) (roles []string) {
	if records >= SafeRecords(s) {
		return nil
	}
	for _, g := range grants {
		// Each kept component is a column's worth of floats.
		factors := g.What == grant.Factors && (s.FullRank() || app.OpensCorrelations(s) ||
			int64(exactBits*kept(s)*len(s.GetColumns())) >= records*int64(recordBits(s)))
		if g.Form == grant.Exact && (g.What == grant.Gram || g.What == grant.Detector || factors) && !slices.Contains(roles, g.To) {
			roles = append(roles, g.To)
		}
	}
	return roles
}

func ofSmallCohorts(s *wire.Settings, grants grant.List, records int64) (list []Exposure) {
	least, _ := LeastRecords(s)
	need := fmt.Sprintf("%s need %s", text.Count(len(s.GetColumns()), "column"), text.Count(SafeRecords(s), "record"))
	words := fmt.Sprintf("EVERY RECORD, if too few arrive: %s, and the result will say", need)
	switch window := s.GetWindow(); {
	case window != nil && window.GetEveryNs() == 0:
		least = max(least, min(window.GetRecords(), limits.WaitingBatches))
		words = fmt.Sprintf("EVERY RECORD, since %s in a pane", need)
	case window != nil:
		words = fmt.Sprintf("EVERY RECORD of a pane that is small: %s, and the result will say", need)
	case records > 0:
		least = records
		words = fmt.Sprintf("EVERY RECORD, since %s, and there are %s", need, text.Number(records))
	}
	for _, role := range SeeGram(s, grants, least) {
		e := Exposure{role, words, protect}
		if s.Live() && role != wire.Left {
			e.Words = "EVERY RECORD of such a pane, by subtracting successive windows"
		}
		list = append(list, e)
	}
	return list
}

// Who names the parties of some roles in a sentence.
func Who(roles []string) string {
	var names []string
	for _, role := range roles {
		name := map[string]string{wire.Device: "devices", wire.Left: "left node"}[role]
		if name = "the " + cmp.Or(name, role); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return text.Names(names)
}
