package history

import (
	"cmp"
	"maps"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const cohortPrefix = "cohort-"

// EnterCohort keeps a cohort that a layer-2 node is about to open.
func (h History) EnterCohort(run string, cohort *wire.Cohort) error {
	_, earlier, err := load[*wire.Opened](h.Store, cohortPrefix)
	if err != nil || slices.ContainsFunc(earlier, func(opened *wire.Opened) bool { return opened.GetRun() == run }) {
		return err
	}
	return h.push(cohortPrefix, &wire.Opened{Run: run, Cohort: cohort}, h.KeepsAll)
}

// Report is what one device of a cohort has said of its earlier runs.
type Report struct {
	// Device is its name in the cohorts of the history.
	Device string
	// Rows counts those that it has in this run.
	Rows        int64
	Differences []*wire.Difference
}

// about returns the entry for a run, or nil. The run "" is all those that the report has no room for.
func (r Report) about(terms string) *wire.Difference {
	for _, d := range r.Differences {
		if d.GetRun() == terms {
			return d
		}
	}
	return nil
}

// Nearness is how close a cohort comes to an earlier run.
type Nearness struct {
	// Rows is above 0, and below the Bound. A value that has changed counts twice.
	Rows, Bound int64
	// Column is the one that differs, in rows that are the same, or else [AllColumns] or [SomeColumn].
	Column int32
	// Job is the earlier run's, if this node has served it.
	Job string
}

// The rows themselves differ, or a column does that no device has named.
const AllColumns, SomeColumn = -1, -2

// Nearest adds up a cohort's reports, and returns the earlier run that it differs from least, but for none, or nil if none is too near.
// Only runs that some device has rows in common with are compared. The node need not have served them.
func (h History) Nearest(reports []Report, bound int64) (nearest *Nearness, err error) {
	served, cohorts, err := h.openings()
	bounds, unbound := map[string]int64{}, map[string]bool{}
	for _, report := range reports {
		for _, d := range report.Differences {
			if d.GetRun() != "" || d.GetMore() {
				bounds[d.GetRun()] = max(bounds[d.GetRun()], d.GetBound(), bound)
				unbound[d.GetRun()] = d.GetUnbound()
			}
		}
	}
	for _, terms := range slices.Sorted(maps.Keys(bounds)) {
		if unbound[terms] && served[terms] != nil && cohorts[terms] == nil { // this node did not open it
			continue
		}
		near := &Nearness{Bound: bounds[terms], Column: AllColumns, Job: served[terms].GetJob()}
		near.Rows = differingRows(reports, terms, cohorts[terms])
		if near.Rows == 0 {
			near.Column, near.Rows = nearestColumn(reports, terms)
		}
		if near.Rows > 0 && near.Rows < near.Bound && (nearest == nil || near.Rows < nearest.Rows) {
			nearest = near
		}
	}
	return nearest, err
}

// openings returns the runs that this node has served in layer 2, and the cohorts that it has opened. Both go by
// the digest of the terms, since an operator can give one id to two runs on different nodes.
func (h History) openings() (served map[string]*wire.Served, cohorts map[string]*wire.Cohort, err error) {
	entries, err := h.All()
	if err != nil {
		return nil, nil, err
	}
	_, opened, err := load[*wire.Opened](h.Store, cohortPrefix)
	byRun := map[string]*wire.Cohort{}
	for _, entry := range opened {
		byRun[entry.GetRun()] = entry.GetCohort()
	}
	served = map[string]*wire.Served{}
	cohorts = map[string]*wire.Cohort{}
	for _, entry := range entries {
		if slices.Contains(wire.Layer2, entry.GetRole()) {
			served[entry.GetDigest()] = entry
			cohorts[entry.GetDigest()] = byRun[entry.GetRun()]
		}
	}
	return served, cohorts, err
}

// differingRows is a lower bound on the rows that only one of the two runs has. The earlier cohort is nil if this node did not open it.
func differingRows(reports []Report, terms string, earlier *wire.Cohort) (rows int64) {
	before := map[string]int64{}
	for _, span := range earlier.GetSpans() {
		before[span.GetDevice()] = span.GetRecords()
	}
	for _, report := range reports {
		had, tookPart := before[report.Device]
		delete(before, report.Device)
		named, rest := report.about(terms), report.about("")
		switch {
		case earlier != nil && !tookPart:
			rows += report.Rows
		case named != nil:
			rows += named.GetRecords()
		case rest != nil:
			rows += min(rest.GetRecords(), report.Rows)
		default: // the device is far from that run, or has nothing in common with it
			rows += had + report.Rows
		}
	}
	for _, had := range before {
		rows += had
	}
	return rows
}

// nearestColumn returns the column that differs in the fewest values, but for none, when both runs have the same rows.
func nearestColumn(reports []Report, terms string) (column int32, values int64) {
	var least int64
	above := map[int32]int64{}
	for _, report := range reports {
		d := cmp.Or(report.about(terms), report.about(""))
		least += d.GetLeastValues()
		for i, named := range d.GetColumns() {
			above[named] += d.GetValues()[i] - d.GetLeastValues()
		}
		if !d.GetMore() {
			continue
		}
		// A column that a device leaves unnamed differs no less than those that it names, and perhaps on no other device.
		unnamed := max(slices.Max(append([]int64{1}, d.GetValues()...))-d.GetLeastValues(), 0)
		if known, ok := above[SomeColumn]; !ok || unnamed < known {
			above[SomeColumn] = unnamed
		}
	}
	for _, named := range slices.Backward(slices.Sorted(maps.Keys(above))) {
		if values == 0 || least+above[named] < values {
			column = named
			values = least + above[named]
		}
	}
	return column, values
}

// Sound reports whether differences are as a device makes them, in a run of that many columns.
func Sound(differences []*wire.Difference, columns int) bool {
	const mostBound, longestName = 1 << 40, 256
	return len(differences) <= NamedRuns+1 && !slices.ContainsFunc(differences, func(d *wire.Difference) bool {
		counts := append([]int64{d.GetRecords(), d.GetBound(), d.GetLeastValues()}, d.GetValues()...)
		return len(d.GetColumns()) > NamedColumns || len(d.GetColumns()) != len(d.GetValues()) || len(d.GetRun()) > longestName ||
			slices.Min(counts) < 0 || slices.Max(counts) > mostBound ||
			slices.ContainsFunc(d.GetColumns(), func(column int32) bool { return column < 0 || int(column) >= columns })
	})
}
