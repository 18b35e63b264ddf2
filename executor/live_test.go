package executor

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// lab is a workspace whose nodes all run inside the test, and outlast its commands.
type lab struct {
	t     *testing.T
	dir   string
	hosts host.Finder
	table plain.Table
	// dealt counts the table's rows that are in the devices' files.
	dealt int
	// paneRecords is for a live job, and settings are a batch job's.
	paneRecords int
	settings    string
}

const liveJob = `
variable "devices" { default = 3 }
fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "d" {
  count = var.devices
  source "csv" {
    path   = "${count.index}.csv"
    follow = true
  }
}
job "test" {
  %s
  window {
    records = %d
    panes   = 2
  }
  %s
}`

func newLab(t *testing.T, table plain.Table, hosts host.Finder) *lab {
	l := &lab{t: t, dir: t.TempDir(), hosts: hosts, table: table, paneRecords: 48}
	t.Cleanup(func() {
		l.do(func(w *Workspace) error { return w.Destroy(context.WithoutCancel(t.Context()), false) })
	})
	return l
}

func (l *lab) goLive(settings string) {
	l.table.Deal(l.t, l.dir, 0, 0, 0, 0)
	plain.Write(l.t, filepath.Join(l.dir, "job.hcl"), fmt.Sprintf(liveJob, settings, l.paneRecords, l.table.Columns()))
	l.apply()
}

func (l *lab) try(command func(*Workspace) error) error {
	w, err := Open("test", l.dir, Options{})
	if err != nil {
		return err
	}
	defer w.Close()
	w.operator.hosts = l.hosts
	return command(w)
}

func (l *lab) do(command func(*Workspace) error) {
	l.t.Helper()
	if err := l.try(command); err != nil {
		l.t.Fatal(err)
	}
}

func (l *lab) tryApply(vars ...string) (plan *planner.Plan, result *Result, err error) {
	job, err := spec.Load(l.dir, spec.Inputs{Vars: vars})
	if err != nil {
		return nil, nil, err
	}
	err = l.try(func(w *Workspace) (err error) {
		if plan, err = w.Plan(l.t.Context(), job, false); err == nil {
			result, err = w.Apply(l.t.Context(), plan)
		}
		return err
	})
	return plan, result, err
}

func (l *lab) apply(vars ...string) (*planner.Plan, *Result) {
	l.t.Helper()
	plan, result, err := l.tryApply(vars...)
	if err != nil {
		l.t.Fatal(err)
	}
	return plan, result
}

// pane deals the next 48 rows to three devices, in whole batches.
func (l *lab) pane(devices ...int) { l.deal(devices, 12, 18, 18) }

func (l *lab) deal(devices []int, sizes ...int) {
	for i, size := range sizes {
		plain.Append(l.t, filepath.Join(l.dir, fmt.Sprint(devices[i], ".csv")), l.table.Lines(l.dealt, l.dealt+size))
		l.dealt += size
	}
}

func (l *lab) window(number int64) (result *Result) {
	l.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); result == nil || result.Live.Number < number; time.Sleep(10 * time.Millisecond) {
		err := l.try(func(w *Workspace) (err error) {
			result, err = w.Output(l.t.Context())
			return err
		})
		if err != nil && !errors.Is(err, ErrNoWindow) || time.Now().After(deadline) {
			l.t.Fatalf("there is no window %d: %v", number, err)
		}
	}
	return result
}

// panes returns the records of the panes from first to last, counted from 1.
func (l *lab) panes(first, last int) plain.Table {
	table := l.table
	table.Rows = table.Rows[48*(first-1) : 48*last]
	return table
}

func (l *lab) checkWindow(number int64, first, last int) {
	l.t.Helper()
	want, _ := plain.SVD(l.t, l.panes(first, last).Normalized("none"))
	plain.SameValues(l.t, l.window(number).SingularValues, want)
}

func TestALiveJobInOneProcess(t *testing.T) {
	for _, protocol := range []string{"paillier", "sealed"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			l := newLab(t, plain.Random(rand.New(rand.NewPCG(1, 8)), 300, 3, -999, 999, 1), &host.Network{})
			l.goLive(protocolSettings(protocol))
			l.pane(0, 1, 2)
			l.checkWindow(1, 1, 1)

			for _, name := range []string{"core[0]", "core[1]", "core[2]", "gateway", "d[1]"} {
				_ = l.hosts.Find(spec.Node{Name: name}).(host.Installer).Stop(t.Context())
			}
			l.pane(0, 1, 2)
			if plan, _ := l.apply("devices=4"); !plan.Resume || len(plan.Changes) != 6 {
				t.Errorf("the plan has %+v", plan.Changes)
			}
			l.checkWindow(2, 1, 2)
			l.pane(0, 1, 3)
			l.checkWindow(3, 2, 3)
			l.do(func(w *Workspace) error { return w.Forget(t.Context(), "d[3]") })
			l.checkWindow(3, 2, 2)
			if plan, _ := l.apply("devices=4"); plan.HasChanges() {
				t.Errorf("the plan has %+v", plan.Changes)
			}
		})
	}
}
