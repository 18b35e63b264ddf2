package planner

import (
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/spec"
)

func TestAPlanWithTheUnitOfADeviceCountsDevices(t *testing.T) {
	job := withColumns(fleet(12, 1, 3), 2)
	job.Privacy = &spec.Privacy{Epsilon: 1, Delta: 1e-6, Clip: 2, Unit: spec.UnitDevice}
	job.MinRecords = 12
	if p := plan(t, job, counted(job, 2000)); p.Privacy.Unit != spec.UnitDevice || p.Privacy.Records != 12 || p.Parameters.SummaryFrom != 1 {
		t.Errorf("the plan has %+v and %+v", p.Privacy, p.Parameters)
	}
	job.MinRecords = 13
	if _, err := New(job, counted(job, 2000)); err == nil || !strings.Contains(err.Error(), "Too few devices") {
		t.Errorf("with too few devices, the plan gives %v", err)
	}
}

func TestTheWidestPrivateJobHasSummariesThatFitAMessage(t *testing.T) {
	job := withColumns(fleet(12, 1, 3), limits.Columns)
	job.Privacy = &spec.Privacy{Epsilon: 1, Delta: 1e-6, Clip: 2, Unit: spec.UnitDevice}
	if p := plan(t, job, counted(job, 2000)); p.Parameters.SummaryRecords == 0 || p.Parameters.SummaryFrom != 1 {
		t.Errorf("the plan has %+v, since %s", p.Parameters, p.Estimate.NoSummaries)
	}
}
