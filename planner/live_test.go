package planner

import (
	"testing"

	"github.com/fogsvd/fogsvd/spec"
)

// running returns a live job, and what is known once it has been applied.
func running(t *testing.T) (*spec.Job, Known) {
	live := func() *spec.Job {
		job := fleet(3, 1, 3)
		job.Window = &spec.Window{Records: 100, Panes: 2}
		job.Privacy = &spec.Privacy{Epsilon: 1, Delta: 1e-6, Clip: 2}
		return job
	}
	first := plan(t, live(), Known{})
	known := applied(first)
	known.Last = &KnownRun{Digest: first.Digest, Job: first.Job, Running: true}
	return live(), known
}

func TestADigestThatChangesForNoKnownReasonReplacesALiveJob(t *testing.T) {
	job, known := running(t)
	job.Rank = 1
	if p := plan(t, job, known); !p.Resume || len(p.Settings) != 1 {
		t.Fatalf("a new rank gives the changes %+v, and the run %q", p.Settings, p.Run)
	}
	// The plan shows six digits of the clip, so this change is in no setting that it lists.
	job.Privacy.Clip += 1e-9
	if p := plan(t, job, known); p.Resume || p.Run != "the job changed" || p.Loses == "" {
		t.Errorf("the job goes on, with the changes %+v", p.Settings)
	}
}

func TestThePlanSaysHowToReplaceAJobThatIsNotBound(t *testing.T) {
	job, known := running(t)
	if warns(plan(t, job, known), "earlier release") {
		t.Error("a bound job is warned of")
	}
	known.Last.Unbound = true
	if p := plan(t, job, known); p.HasChanges() || !warns(p, "earlier release") {
		t.Errorf("the plan has the run %q, and the warnings %v", p.Run, p.Warnings)
	}
	known.Rerun = true
	if warns(plan(t, job, known), "earlier release") {
		t.Error("the plan that replaces the job warns of it")
	}
}
