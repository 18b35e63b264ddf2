package nodeagent

import (
	"fmt"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// comparesRuns says that two runs could be subtracted: their sums are exact, and each has one cohort.
func (r *run) comparesRuns() bool { return r.settings.GetPrivacy() == nil && !r.settings.Live() }

// difference returns the few records by which a cohort differs from one of an earlier
// run, or 0 if they are none or many. The caller holds mu.
func (h *holder) difference(cohort *wire.Cohort) (int64, error) {
	reports := map[string][]*wire.Difference{}
	for _, span := range cohort.GetSpans() {
		reports[h.lastingName(span.GetDevice())] = h.header(&wire.BatchID{Device: span.GetDevice(), Seq: span.GetEnd() - 1}).GetDifferences()
	}
	return h.agent.history().NearestCohort(h.terms.GetRun(), h.guarded(cohort), reports, exposure.SafeRecords(h.settings))
}

// enterInHistory refuses, under protect_records, a cohort whose difference from an
// earlier one would be a small cohort itself. The caller holds mu.
func (h *holder) enterInHistory(cohort *wire.Cohort) error {
	if !h.comparesRuns() {
		return nil
	}
	h.agent.comparing.Lock()
	defer h.agent.comparing.Unlock()
	few, err := h.difference(cohort)
	if err != nil {
		return err
	}
	if few > 0 && h.settings.GetProtectRecords() {
		return refuse(fmt.Errorf("this run differs from an earlier one by %s, which subtracting the two would give away, and protect_records needs none or at least %s; "+
			"wait for more records, or undo the change", text.Count(few, "record"), text.Number(exposure.SafeRecords(h.settings))))
	}
	return h.agent.history().EnterCohort(h.terms.GetRun(), h.guarded(cohort))
}

func (l *left) warnOfDifference(cohort *wire.Cohort, result *wire.Result) error {
	if !l.comparesRuns() {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	few, err := l.difference(cohort)
	if few > 0 {
		result.Warnings = append(result.Warnings, fmt.Sprintf(
			"This run differs from an earlier one by only %s. Whoever has both results can subtract them, and work out EVERY RECORD of the difference. "+
				"protect_records = true refuses such a run.", text.Count(few, "record")))
	}
	return err
}
