package acceptance

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

const paced = smallFog + `
variable "cooldown" { default = "1h" }
device "d" {
  for_each = toset(["a", "b", "c"])
  source "csv" {
    path   = "${each.key}.csv"
    follow = true
  }
  notify "webhook" { url = "%[1]s/log" }
  notify "webhook" {
    url      = "%[1]s/pager"
    after    = 5
    cooldown = var.cooldown
  }
}
job "plant" {
  app      = "anomaly"
  protocol = "sealed"
  rank     = 1
  flag_on  = ["residual"]
  learn    = "unflagged"
  window { records = 120 }
  columns {
    names = ["x", "y"]
    min   = -9999
    max   = 9999
  }
}`

func TestAPacedReceiverHearsOfOneEpisodeThroughACrashAndAChange(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	heard := map[string][]message.Event{}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var event message.Event
		err := json.NewDecoder(r.Body).Decode(&event)
		mu.Lock()
		defer mu.Unlock()
		if err == nil && !slices.ContainsFunc(heard[r.URL.Path], func(e message.Event) bool { return e.ID == event.ID }) {
			heard[r.URL.Path] = append(heard[r.URL.Path], event)
		}
	}))
	defer server.Close()
	await := func(path, want string) {
		t.Helper()
		var got []string
		eventually(t, want+" at "+path, func() bool {
			mu.Lock()
			defer mu.Unlock()
			got = nil
			for _, e := range heard[path] {
				got = append(got, fmt.Sprint(strings.TrimPrefix(e.ID, e.Episode+"-"), " ", e.FirstRow, "-", e.LastRow))
			}
			return len(got) > strings.Count(want, ",")
		})
		if strings.Join(got, ", ") != want {
			t.Fatalf("%s has heard %q, want %s", path, got, want)
		}
	}

	u, random := newUser(t), rand.New(rand.NewPCG(23, 2))
	plain.Write(t, filepath.Join(u.dir, "job.hcl"), fmt.Sprintf(paced, server.URL))
	// In health, y is within 10 of x.
	for _, device := range []string{"a", "b", "c"} {
		rows := "x,y\n"
		for i := range 40 {
			x := random.IntN(2000) - 1000
			rows += fmt.Sprintf("%d,%d\n", x, x+20*(i%2)-10)
		}
		plain.Write(t, filepath.Join(u.dir, device+".csv"), rows)
	}
	write := func(offsets ...int) {
		for _, offset := range offsets {
			plain.Append(t, filepath.Join(u.dir, "a.csv"), fmt.Sprintf("0,%d\n", offset))
		}
	}
	says(t, u.apply("."), "Receivers", "after 5 flagged records", "cooldown 1h")
	eventually(t, "the model", func() bool { return hasModel(t, u, "d-a") })

	// An agent that starts takes up its model before it reads.
	u.signal("d-a", syscall.SIGKILL)
	write(40, 0, 0, 0, 40, 40, 40, 40, 40, 0, 400, 0)
	u.apply(".")
	await("/log", "start 41-41, end 41-41, start 45-45, end 45-49, start 51-51, end 51-51")
	await("/pager", "start 45-49, worse 45-51")
	u.signal("d-a", syscall.SIGKILL)
	says(t, u.apply(".", "--var", "cooldown=1s"), `"1h" → "1s"`, "in place", "keeps its history")
	await("/pager", "start 45-49, worse 45-51, end 45-51")
	u.exits(0, "plan", "--var", "cooldown=1s", "--detailed-exitcode")
	u.exits(0, "destroy", "--auto-approve")
}

func hasModel(t *testing.T, u *user, node string) bool {
	t.Helper()
	notice := &wire.Notice{}
	if err := entry.GetIfAny(store.At(filepath.Join(string(u.folder(node)), "store")), "notice", notice); err != nil {
		t.Fatal(err)
	}
	return notice.GetDetector() != nil
}
