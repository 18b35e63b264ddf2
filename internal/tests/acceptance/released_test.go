package acceptance

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/operator/model"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/release"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

const firstRelease, secondRelease = release.First, release.Second

// forEachRelease runs a parallel subtest for each release.
func forEachRelease(t *testing.T, test func(t *testing.T, release string)) {
	testenv.Long(t)
	t.Parallel()
	for _, release := range []string{firstRelease, secondRelease} {
		t.Run(release, func(t *testing.T) {
			t.Parallel()
			test(t, release)
		})
	}
}

// releasedTree returns the source of a release, with its CLI built in it.
func releasedTree(t testing.TB, commit string) string {
	t.Helper()
	return release.Tree(t, commit, scratch)
}

// withRelease returns the same user with a released CLI.
func (u *user) withRelease(release string) *user {
	earlier := *u
	earlier.program = filepath.Join(releasedTree(u.t, release), "fogsvd")
	return &earlier
}

func TestReleasedJobsGiveTheSameResults(t *testing.T) {
	testenv.Arithmetic(t)
	forEachRelease(t, func(t *testing.T, release string) {
		jobs, _ := filepath.Glob(filepath.Join(releasedTree(t, release), "examples", "*", "job.hcl"))
		for _, job := range jobs {
			name := filepath.Base(filepath.Dir(job))
			if name == "compress" {
				job = withoutBlur(t, job)
			}
			t.Run(name, func(t *testing.T) { sameAsReleased(t, release, job) })
		}
		for _, name := range []string{"wine", "cardio", "digits"} {
			t.Run(name, func(t *testing.T) { sameAsReleased(t, release, testenv.Shared(t, "jobs/"+name+".hcl")) })
		}
	})
}

// withoutBlur returns a copy of an example without protect_records, whose blur is drawn anew in each run.
func withoutBlur(t *testing.T, job string) string {
	u := newUser(t)
	u.copyIn(filepath.Dir(job))
	exact := regexp.MustCompile(`protect_records *= true`).ReplaceAllString(read(t, job), "")
	return plain.Write(t, filepath.Join(u.dir, "job.hcl"), exact)
}

// sameAsReleased compares every file but result.json, which has times. A table may have gained columns at its end.
func sameAsReleased(t *testing.T, release, job string) {
	t.Parallel()
	now := newUser(t)
	before := newUser(t).withRelease(release)
	before.apply(job, "--dry-run")
	now.apply(job, "--dry-run")
	files := 0
	for _, pattern := range []string{"*.csv", "*.fsvd", "devices/*/*.csv"} {
		paths, _ := filepath.Glob(filepath.Join(before.output, pattern))
		for _, path := range paths {
			name := strings.TrimPrefix(path, before.output)
			got := read(t, now.output+name)
			want := read(t, path)
			mayGrow := name == "/scores.csv" || name == "/episodes.csv" || name == "/coefficients.csv"
			if got != want && (!mayGrow || !extends(got, want)) {
				t.Errorf("%s differs", name)
			}
			files++
		}
	}
	if files < 2 {
		t.Errorf("%d files were compared", files)
	}
}

// extends reports whether each line of a table is that of the earlier one, with or without more columns at its end.
func extends(table, earlier string) bool {
	return slices.EqualFunc(strings.Split(table, "\n"), strings.Split(earlier, "\n"), func(line, start string) bool {
		return strings.HasPrefix(line+",", start+",")
	})
}

func read(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// The first release lets a user keep files of these names among the results.
func TestAUsersOwnModelAndEpisodesStay(t *testing.T) {
	t.Parallel()
	u, job := newUser(t), filepath.Join(releasedTree(t, firstRelease), "examples", "anomaly")
	u.withRelease(firstRelease).apply(job)
	names := []string{"model.json", "episodes.csv"}
	for _, name := range names {
		plain.Write(t, filepath.Join(u.output, name), "mine")
	}
	for range 2 {
		u.apply(job, "--rerun")
		for _, name := range names {
			if read(t, filepath.Join(u.output, name)) != "mine" || !slices.Contains(u.result().Files, "fogsvd-"+name) || read(t, filepath.Join(u.output, "fogsvd-"+name)) == "" {
				t.Errorf("%s was not left alone, or the run's is not beside it", name)
			}
		}
	}
	if _, err := model.Read(u.output); err != nil {
		t.Error(err)
	}
}

func TestAReleasedResultStillStands(t *testing.T) { forEachRelease(t, resultStillStands) }

func resultStillStands(t *testing.T, release string) {
	u := newUser(t)
	job := filepath.Join(releasedTree(t, release), "examples", "quickstart")
	u.withRelease(release).apply(job)
	says(t, u.exits(0, "plan", job, "--output", u.output, "--detailed-exitcode"), "No changes")
	u.exits(0, "report", job)
	u.exits(0, "destroy", job, "--auto-approve")
}

func TestAReleasedBatchRunIsFinished(t *testing.T) { forEachRelease(t, finishBatchRuns) }

func finishBatchRuns(t *testing.T, release string) {
	table := plain.Random(rand.New(rand.NewPCG(3, 7)), 1500, 8, 0, 4095, 0)
	for _, settings := range []string{`protocol = "paillier"`, `protocol = "sealed"`, "protocol = \"paper\"\nallow_insecure = true\nkey_bits = 1024"} {
		t.Run(strings.Split(settings, `"`)[1], func(t *testing.T) {
			t.Parallel()
			table := table
			if strings.Contains(settings, "paper") {
				table.Rows = table.Rows[:300]
			}
			n := len(table.Rows)
			u, job := newUser(t), table.Job(t, settings+"\nrelease_records = true", n-150, 100, 50)
			apply := u.withRelease(release).start(u.applyArgs(job, "--json")...)
			eventually(t, "collect", func() bool { return strings.Contains(apply.output.String(), `"name":"collect"`) })
			_ = apply.command.Process.Kill()
			apply.wait()
			u.apply(job)
			plain.SameTable(t, plain.Product(t, u.output, false), table.Normalized("none"))
		})
	}
}

func TestAReleasedLiveJobIsTakenOver(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release string) {
		for _, protocol := range []string{"paillier", "sealed"} {
			t.Run(protocol, func(t *testing.T) { takeOver(t, release, protocol) })
		}
	})
}

func takeOver(t *testing.T, release, protocol string) {
	t.Parallel()
	// Rows 0 to 47 vary little, so that the next ones raise alerts.
	table := plain.Random(rand.New(rand.NewPCG(1, 5)), 1000, 3, -9999, 9999, 2)
	copy(table.Rows, plain.Random(rand.New(rand.NewPCG(2, 5)), 48, 3, -99, 99, 2).Rows)
	l := &logger{user: newUser(t), table: table, given: map[string][][]float64{}}
	released, metrics := l.withRelease(release), testenv.FreePort(t)
	job := strings.NewReplacer(`normalize = "center"`, fmt.Sprintf("app = \"anomaly\"\nprotocol = %q", protocol), "panes   = 3", "panes = 9").Replace(followed)
	plain.Write(t, filepath.Join(l.dir, "job.hcl"), fmt.Sprintf(job, metrics, table.Columns()))
	for _, device := range []string{"a", "b", "c", "e"} {
		plain.Append(t, l.path(device), table.Header())
	}
	released.apply(".")
	l.pane("a", "b", "c")
	for _, device := range []string{"d-a", "d-b", "d-c"} {
		l.awaitEntry(device, "notice")
	}
	l.pane("a", "b", "c")
	eventually(t, "two panes", func() bool { return strings.Contains(fetch(t, "http://"+metrics+"/metrics"), "fogsvd_panes_total 2\n") })
	l.awaitEntry("d-a", "alerts")
	// Half a pane is on layer 2 as shares.
	plain.Append(t, l.path("a"), l.lines("a", 12))
	eventually(t, "the shares", func() bool {
		return strings.Contains(fetch(t, "http://"+metrics+"/metrics"), "fogsvd_records_total 108\n")
	})
	says(t, l.exits(0, "status"), "is running")

	says(t, l.apply("."), "7 to change", "its agent is outdated", "keeps its history")
	l.exits(0, "plan", "--detailed-exitcode")
	watch := l.start("watch", "--json")
	checkWindow(t, watch.window(2), l.given, 96)
	eventually(t, "the unread alerts", func() bool {
		return slices.ContainsFunc(watch.events(executor.EventAlert), func(event executor.Event) bool {
			return event.Alert.Device == `d["a"]` && event.Alert.Row == 13 && event.Alert.Unread
		})
	})
	plain.Append(t, l.path("b"), l.lines("b", 18))
	plain.Append(t, l.path("c"), l.lines("c", 18))
	if third := watch.window(3); checkWindow(t, third, l.given, 144) == nil || len(third.Live.History) != 3 {
		t.Errorf("the history is %+v", third.Live.History)
	}

	// A device joins under the keys of the release, and one is forgotten.
	says(t, l.apply(".", "--var", `devices=["a","b","c","e"]`), "1 to add, 0 to change", "keeps its history")
	l.pane("a", "b", "e")
	checkWindow(t, watch.window(4), l.given, 192)
	l.exits(0, "forget", "d[e]")
	l.exits(0, "output")
	checkWindow(t, l.result(), l.given, 144)
	l.exits(0, "destroy", "--auto-approve")
}

func (u *user) hasEntry(node, pattern string) bool {
	found, _ := filepath.Glob(filepath.Join(u.state, "*", "nodes", node+"-????????", "store", pattern))
	return found != nil
}

func (u *user) awaitEntry(node, pattern string) {
	u.t.Helper()
	eventually(u.t, pattern+" on "+node, func() bool { return u.hasEntry(node, pattern) })
}

func TestAReleasedLiveJobIsImportedAndRetuned(t *testing.T) { forEachRelease(t, importAndRetune) }

func importAndRetune(t *testing.T, release string) {
	l := &logger{user: newUser(t), table: plain.Random(rand.New(rand.NewPCG(1, 5)), 1000, 3, -9999, 9999, 2), given: map[string][][]float64{}}
	metrics := testenv.FreePort(t)
	job := plain.Write(t, filepath.Join(l.dir, "job.hcl"), fmt.Sprintf(followed, metrics, l.table.Columns()))
	for _, device := range []string{"a", "b", "c"} {
		plain.Append(t, l.path(device), l.table.Header())
	}
	l.withRelease(release).apply(".")
	l.pane("a", "b", "c")
	eventually(t, "a pane", func() bool { return strings.Contains(fetch(t, "http://"+metrics+"/metrics"), "fogsvd_panes_total 1\n") })
	for _, name := range []string{"state.json", "operator.key"} {
		_ = os.Remove(filepath.Join(l.state, "live", name))
	}
	says(t, l.exits(1, "plan"), "fogsvd import")
	says(t, l.exits(0, "import", "--output", l.output), "and the live job")
	plain.Write(t, job, strings.Replace(read(t, job), `normalize = "center"`, `normalize = "zscore"`, 1))
	says(t, l.apply("."), `normalize "center" → "zscore" in place`, "0 to add, 0 to change")
	l.pane("a", "b", "c")
	checkWindow(t, l.start("watch", "--json").window(2), l.given, 96)
	l.exits(0, "destroy", "--auto-approve")
}
