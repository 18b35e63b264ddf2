package nodeagent

import (
	"fmt"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// comparesRuns says that two runs could be subtracted: their sums are exact, and each has one cohort.
func comparesRuns(s *wire.Settings) bool { return s.GetPrivacy() == nil && !s.Live() }

func (r *run) comparesRuns() bool { return comparesRuns(r.settings) }

// nearest returns the earlier run that a cohort differs from by only a few rows, or nil. The caller holds mu.
func (h *holder) nearest(cohort *wire.Cohort) (*history.Nearness, error) {
	var reports []history.Report
	stride := layout.Of(h.settings).Stride()
	for _, span := range cohort.GetSpans() {
		// The operator knows its own records, so they hide nothing.
		if name := h.lastingName(span.GetDevice()); name != "" {
			last := h.header(&wire.BatchID{Device: span.GetDevice(), Seq: span.GetEnd() - 1})
			reports = append(reports, history.Report{Device: name, Rows: span.GetRecords() * stride, Differences: last.GetDifferences()})
		}
	}
	if h.terms.Bound() {
		return h.agent.history().Nearest(reports, history.Bound(h.settings))
	}
	byDevice := map[string][]*wire.Difference{}
	for _, report := range reports {
		byDevice[report.Device] = report.Differences
	}
	bound := exposure.SafeRecords(h.settings)
	records, err := h.agent.history().NearestCohort(h.terms.GetRun(), h.guarded(cohort), byDevice, bound)
	if records == 0 {
		return nil, err
	}
	return &history.Nearness{Rows: records, Bound: bound, Column: history.AllColumns}, err
}

// inWords returns how many rows differ, and what was compared.
func (h *holder) inWords(near *history.Nearness) (count, compared string) {
	count = text.Count(near.Rows, "record")
	if h.terms.Bound() && layout.Of(h.settings).Stride() > 1 {
		count = text.Count(near.Rows, "row")
	}
	earlier := "an earlier run on these devices"
	if near.Job != "" {
		earlier = fmt.Sprintf("an earlier run of the job %.80q", near.Job)
	}
	column := "some column"
	switch {
	case near.Column == history.AllColumns:
		return count, "the rows that entered were compared with those of " + earlier
	case near.Column != history.SomeColumn:
		column = fmt.Sprintf("the column %q", h.settings.GetColumns()[near.Column].GetName())
	}
	return count, fmt.Sprintf("the rows are those of %s, but %s has other values in a few, and each counts twice", earlier, column)
}

// enterInHistory refuses, under protect_records, a cohort whose difference from an
// earlier one would be a small cohort itself. The caller holds mu.
func (h *holder) enterInHistory(cohort *wire.Cohort) error {
	if !h.comparesRuns() {
		return nil
	}
	h.agent.comparing.Lock()
	defer h.agent.comparing.Unlock()
	near, err := h.nearest(cohort)
	if err != nil {
		return err
	}
	if near != nil && h.settings.GetProtectRecords() {
		count, compared := h.inWords(near)
		return refuse(fmt.Errorf("this run differs from an earlier one by %s, which subtracting the two would give away, and protect_records "+
			"needs none or at least %s (%s); wait for more records, or undo the change", count, text.Number(near.Bound), compared))
	}
	return h.agent.history().EnterCohort(h.terms.GetRun(), h.guarded(cohort))
}

func (l *left) warnOfDifference(cohort *wire.Cohort, result *wire.Result) error {
	if !l.comparesRuns() {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.agent.comparing.Lock()
	defer l.agent.comparing.Unlock()
	near, err := l.nearest(cohort)
	if near != nil {
		count, compared := l.inWords(near)
		result.Warnings = append(result.Warnings, fmt.Sprintf("This run differs from an earlier one by only %s. Whoever has both results can "+
			"subtract them, and work out EVERY RECORD of the difference (%s). protect_records = true refuses such a run.", count, compared))
	}
	return err
}
