package nodeagent

import (
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// decompose factors a cohort's or a window's sums, and has the app fit what else it needs.
func (l *left) decompose(s *wire.Settings, cohort *wire.Cohort, sums app.Sums) (*wire.Outcome, error) {
	defer l.progress.During(wire.Decompose)()
	outcome, err := app.Decompose(s, sums)
	if err != nil {
		return nil, err
	}
	outcome.Result.Cohort = cohort
	if outcome.GetProjection() != nil {
		outcome.Projection.Cohort = cohort.GetNumber()
	}
	included := map[string]bool{}
	for _, span := range cohort.GetSpans() {
		included[span.GetDevice()] = true
	}
	for _, device := range l.roster.Load().devices {
		if !included[device.GetName()] {
			outcome.Result.Absent = append(outcome.Result.Absent, device.GetName())
		}
	}
	return outcome, nil
}
