package executor

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// The files in testdata stand for what users have kept, and must open in every release.
func stored(t testing.TB, name string) string {
	content, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func openState(t *testing.T, content string) (*Workspace, error) {
	dir := t.TempDir()
	plain.Write(t, filepath.Join(dir, "office", "state.json"), content)
	return Open("office", dir, Options{StateDir: dir})
}

func TestFormat1Opens(t *testing.T) {
	w, err := openState(t, stored(t, "format-1/state.json"))
	if err != nil || len(w.PlanDestroy().Changes) != 11 || w.Job().Rank != 3 {
		t.Errorf("the state gives %v", err)
	}
	if saved, err := ReadSavedPlan(filepath.Join("testdata", "format-1", "plan.json")); err != nil || len(saved.Plan.Changes) != 11 {
		t.Errorf("the saved plan gives %v", err)
	}
	if result, err := ReadResult(filepath.Join("testdata", "format-1")); err != nil || result.Records != 432 || len(result.Included) != 6 {
		t.Errorf("the result gives %v", err)
	}
}

func TestFormat2Opens(t *testing.T) {
	dir := filepath.Join("testdata", "format-2")
	s, err := state.Parse([]byte(stored(t, "format-2/state.json")))
	if err != nil || len(s.Nodes) != 7 || s.Run.Status != state.Running || len(s.Run.Plan.Job.Federation.Owners) != 4 {
		t.Errorf("the state gives %v", err)
	}
	saved, err := ReadSavedPlan(filepath.Join(dir, "plan.json"))
	if err != nil || len(saved.Plan.Changes) != 7 || !saved.Plan.Job.ProtectRecords {
		t.Errorf("the saved plan gives %v", err)
	}
	result, err := ReadResult(dir)
	if err != nil || result.Records != 300 || result.Privacy.Epsilon != 1 {
		t.Errorf("the result gives %v", err)
	}
}

// Nodes sign this digest and keep it in their histories, so a run whose digest changed could not go on.
func TestStoredTermsKeepTheirDigest(t *testing.T) {
	entry, err := store.At(filepath.Join("testdata", "format-2")).Get("run")
	if err != nil {
		t.Fatal(err)
	}
	run := &wire.Run{}
	if err := proto.Unmarshal(entry, run); err != nil {
		t.Fatal(err)
	}
	if err := terms.CheckFields(run); err != nil {
		t.Error(err)
	}
	if got := terms.Digest(run.GetTerms()); got != "ace64152921a3a82e45c7f603de68349bc562f4789ab4988ff80a8b8d64e8dd0" {
		t.Errorf("the terms have the digest %s", got)
	}
}

func TestLaterAndDamagedFilesSayWhatToDo(t *testing.T) {
	for _, name := range []string{"state.json", "plan.json", "result.json"} {
		whole := stored(t, "format-1/"+name)
		for words, content := range map[string]string{"upgrade": strings.Replace(whole, `"format_version": 1`, `"format_version": 99`, 1), "damaged": whole[:len(whole)/2]} {
			path := plain.Write(t, filepath.Join(t.TempDir(), name), content)
			_, stateErr := openState(t, content)
			_, planErr := ReadSavedPlan(path)
			_, resultErr := ReadResult(filepath.Dir(path))
			if err := map[string]error{"state.json": stateErr, "plan.json": planErr, "result.json": resultErr}[name]; err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("%s gives %v, want %q", name, err, words)
			}
		}
	}
}

// State that is accepted must be safe to plan from.
func FuzzState(f *testing.F) {
	f.Add(stored(f, "format-1/state.json"))
	f.Add(stored(f, "format-2/state.json"))
	f.Add(`{"format_version":1,"job":"j","lineage":"` + strings.Repeat("a", 26) + `","nodes":{"n":null}}`)
	key, _ := identity.New()
	f.Fuzz(func(t *testing.T, content string) {
		s, err := state.Parse([]byte(content))
		if err != nil {
			return
		}
		w := &Workspace{operator: &operator{reporter: &reporter{}, state: s, dir: "/nonexistent", key: key, hosts: &host.Machines{}}}
		if plan := w.PlanDestroy(); len(plan.Changes) != len(s.Nodes)+len(s.Leftovers) {
			t.Fatalf("destroy would remove %d of %d nodes", len(plan.Changes), len(s.Nodes)+len(s.Leftovers))
		}
		if s.Run != nil {
			fleet := newFleet(w.operator, s.Run.Plan)
			for _, n := range fleet.nodes {
				fleet.parties().roster(n)
			}
			fleet.newMonitor(false).measure()
		}
	})
}
