package executor

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/spec"
)

// backlogLab is a live job whose batches have one record each, and whose window never slides.
type backlogLab struct {
	*lab
	// given has the rows of the table that each device was given.
	given map[string][][]int64
}

func newBacklogLab(t *testing.T, settings string) *backlogLab {
	l := &backlogLab{lab: newLab(t, plain.Random(rand.New(rand.NewPCG(2, 3)), 40_000, 3, -999, 999, 1), &host.Network{}), given: map[string][][]int64{}}
	l.table.Deal(t, l.dir, 0, 0, 0, 0)
	job := fmt.Sprintf(liveJob, "protocol = \"sealed\"\n"+settings, 8, l.table.Columns())
	plain.Write(t, filepath.Join(l.dir, "job.hcl"), strings.Replace(job, "panes   = 2", "panes = 1000\nevery = \"100ms\"", 1))
	l.apply()
	return l
}

func (l *backlogLab) give(device, records int) {
	name := fmt.Sprintf("d[%d]", device)
	l.given[name] = append(l.given[name], l.table.Rows[l.dealt:][:records]...)
	l.deal([]int{device}, records)
}

func (l *backlogLab) await(what string, met func(nodes map[string]NodeStatus) bool) {
	l.t.Helper()
	var nodes map[string]NodeStatus
	for deadline := time.Now().Add(2 * time.Minute); nodes == nil || !met(nodes); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			l.t.Fatalf("still waiting for %s: %+v", what, nodes)
		}
		l.do(func(w *Workspace) error {
			status, err := w.Status(l.t.Context())
			nodes = map[string]NodeStatus{}
			for _, n := range status.Nodes {
				nodes[n.Name] = n
				nodes[string(n.Role)] = n
			}
			return err
		})
	}
}

// drain has the other two devices give a few records at a time, until the window reaches d[0]'s last.
func (l *backlogLab) drain() *Result {
	last := int64(len(l.given["d[0]"]))
	for number := int64(1); ; {
		result := l.window(number)
		if slices.ContainsFunc(result.Included, func(d DeviceResult) bool { return d.Name == "d[0]" && d.First+d.Records-1 >= last }) {
			return result
		}
		number = result.Live.Number + 1
		l.await("a record of d[0] that is in no pane", func(nodes map[string]NodeStatus) bool {
			return nodes["d[0]"].Records > recordsOf(result, "d[0]")
		})
		l.give(1, 5)
		l.give(2, 5)
	}
}

func recordsOf(result *Result, device string) (records int64) {
	for _, d := range result.Included {
		if d.Name == device {
			records += d.Records
		}
	}
	return records
}

// check compares a window with the plain SVD of the records that it names.
func (l *backlogLab) check(result *Result) {
	l.t.Helper()
	named := l.table
	named.Rows = nil
	for _, d := range result.Included {
		named.Rows = append(named.Rows, l.given[d.Name][d.First-1:][:d.Records]...)
	}
	want, _ := plain.SVD(l.t, named.Normalized(result.Normalize))
	plain.SameValues(l.t, result.SingularValues, want[:len(result.SingularValues)])
}

func TestAWindowNamesItsRecordsWhereADetectorHadNoRoomForSome(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	for name, settings := range map[string]string{
		"exact":   "",
		"private": "release_scores = \"alerts\"\nprivacy { epsilon = 10 }",
	} {
		t.Run(name, func(t *testing.T) {
			testenv.Arithmetic(t) // the live fault suite fills a buffer under the race detector
			t.Parallel()
			l := newBacklogLab(t, "app = \"anomaly\"\nrank = 2\nmargin = 1000\nsilence = \"1h\"\n"+settings)
			const flood = 30_000
			l.give(0, flood)
			l.give(1, 4)
			l.await("the count", func(nodes map[string]NodeStatus) bool {
				unlearned := nodes["d[0]"].Unlearned
				// The file is read in pieces, whose ends depend on the lengths of the values.
				if name == "private" && unlearned != 0 && unlearned != flood-limits.WaitingBatches {
					t.Fatalf("a count of %d shows where a piece of the file ended", unlearned)
				}
				return unlearned == flood-limits.WaitingBatches && nodes["left"].Records == limits.WaitingBatches+4 && nodes["left"].HeldUpBy == "d[2]"
			})
			l.give(2, 1)
			if first := l.window(1); first.Records != limits.WaitingBatches+5 {
				t.Errorf("the pane has %d records, and not the whole backlog", first.Records)
			}
			l.await("room", func(nodes map[string]NodeStatus) bool { return nodes["d[0]"].Reason == "" })
			l.give(0, 2)
			l.await("two more", func(nodes map[string]NodeStatus) bool { return nodes["d[0]"].Records == limits.WaitingBatches+2 })
			_ = l.hosts.Find(spec.Node{Name: "d[0]"}).(host.Installer).Stop(t.Context())
			l.apply()
			l.give(0, 3)
			result := l.drain()
			want := []DeviceResult{{Name: "d[0]", First: 1, Records: limits.WaitingBatches}, {Name: "d[0]", First: flood + 1, Records: 5}}
			if !slices.Equal(result.Included[:2], want) {
				t.Errorf("the window has %+v", result.Included)
			}
			if !slices.ContainsFunc(result.Warnings, func(w string) bool { return strings.Contains(w, "29,000 records of d[0]") }) {
				t.Errorf("the warnings are %q", result.Warnings)
			}
			if name == "exact" {
				l.check(result)
			}
		})
	}
}

func TestAJobThatScoresNothingLosesNoRecordToAFullBuffer(t *testing.T) {
	testenv.Long(t)
	testenv.Arithmetic(t)
	t.Parallel()
	l := newBacklogLab(t, "")
	l.give(0, limits.WaitingBatches+100)
	l.await("the device to stop", func(nodes map[string]NodeStatus) bool {
		return strings.Contains(nodes["d[0]"].Reason, "stopped reading")
	})
	l.give(1, 5)
	l.give(2, 5)
	result := l.drain()
	if first := result.Included[0]; first.First != 1 || first.Records != limits.WaitingBatches+100 {
		t.Errorf("the window has %+v", result.Included)
	}
	l.check(result)
}
