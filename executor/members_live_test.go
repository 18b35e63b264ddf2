package executor

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

func TestALiveJobOnMembersIsImportedAndNeverRetuned(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.goLive(wards...)
	g.matches(g.window(1), 120)
	g.must(os.RemoveAll(g.Path(".fogsvd")))
	job := load(t, g.Path("job.hcl"))
	w, err := Open(job.Name, g.Dir, Options{Operator: g.Path("analyst")})
	g.must(err)
	if _, err := w.Plan(t.Context(), job, false); !errors.Is(err, ErrOrphans) {
		t.Fatalf("with no state, plan gives %v", err)
	}
	g.must(w.Import(t.Context(), job, ImportOptions{}))
	if plan, err := w.Plan(t.Context(), job, false); err != nil || plan.HasChanges() {
		t.Fatalf("after the import, plan gives %+v, %v", plan, err)
	}
	w.Close()
	g.matches(g.window(1), 120)

	// Owners have allowed the terms' settings, and name their own receivers.
	c := g.cheat()
	saved, err := state.Load(c.dir, "test")
	g.must(err)
	c.state.Run = saved.Run
	described, err := c.describe(t.Context())
	g.must(err)
	c.settings.Rank = 2
	left := c.core[wire.Left]
	mentions(t, fmt.Sprint(left.setRoster(t.Context(), c.parties().amend(described, c.settings).roster(left), time.Second)), "each owner has allowed")
	g.write(guarded+"rank = 2\nwindow {\nrecords = 120\npanes = 2\n}", wards...)
	w, plan := g.planOf("job.hcl", nil)
	defer w.Close()
	if mentions(t, plan.Loses, "changes no setting in place"); plan.Resume || !plan.Settings[0].Replaces {
		t.Errorf("the plan has %+v", plan.Settings)
	}
}

func TestOnAMemberOnlyThePolicyNamesAReceiver(t *testing.T) {
	t.Parallel()
	bodies := make(chan string, 100)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- string(body)
	}))
	defer server.Close()
	g := newGuild(t)
	g.policy("a/ward", strings.Replace(g.offering(0), "\n", fmt.Sprintf("\nnotify \"webhook\" { url = %q }\n", server.URL), 1)+members.Always)
	g.writeLive("app = \"anomaly\"\nprotect_records = true\nrelease_scores = \"alerts\"\nwindow { records = 120 }", wards...)
	g.run()
	g.window(1)
	until(t, "the owner's message", func() bool {
		plain.Append(t, g.Path("0.csv"), "9e9,0,0,0\n")
		return len(bodies) > 0
	})
	mentions(t, <-bodies, `"blame":"x0"`)

	c := g.cheat()
	saved, err := state.Load(c.dir, "test")
	g.must(err)
	c.state.Run = saved.Run
	device := c.device("b/ward")
	device.Notify = []spec.Receiver{{Kind: "webhook", URL: server.URL}}
	mentions(t, fmt.Sprint(device.setReceivers(t.Context())), "only its owner's policy names a receiver")
}
