package acceptance

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// Each batch has one record, so a device's buffer is full after a thousand.
const lapsing = smallFog + `
variable "silence" { default = "1h" }
device "d" {
  for_each = toset(["a", "b", "c"])
  metrics  = each.key == "c" ? %q : null
  source "csv" {
    path   = "${each.key}.csv"
    follow = true
    id     = "note"
  }
  notify "webhook" { url = %q }
}
job "plant" {
  app         = "anomaly"
  protocol    = "sealed"
  rank        = 1
  margin      = 100
  min_records = 30
  silence     = var.silence
  window {
    every   = "200ms"
    records = 8
    panes   = 1000
  }
  columns {
    names    = ["x", "y", "z"]
    min      = -50
    max      = 50
    decimals = 3
  }
}`

// post is what the test reads of a webhook's body.
type post struct {
	Device, Kind, Event string
	RecordID            string `json:"record_id"`
}

// factory is a live detector on three followed files of synthetic readings, with a webhook.
type factory struct {
	*user
	random  *rand.Rand
	metrics string
	posts   sync.Map
}

func newFactory(t *testing.T) *factory {
	p := &factory{user: newUser(t), random: rand.New(rand.NewPCG(23, 1)), metrics: testenv.FreePort(t)}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var got post
		if json.NewDecoder(r.Body).Decode(&got) == nil {
			p.posts.Store(got, true)
		}
	}))
	t.Cleanup(server.Close)
	plain.Write(t, filepath.Join(p.dir, "job.hcl"), fmt.Sprintf(lapsing, p.metrics, server.URL))
	for _, device := range []string{"a", "b", "c"} {
		p.write(device, "x,y,z,note\n"+p.healthy(20))
	}
	return p
}

func (p *factory) healthy(rows int) string {
	var lines strings.Builder
	for range rows {
		load := p.random.NormFloat64()
		fmt.Fprintf(&lines, "%.3f,%.3f,%.3f,\n", load+p.random.Float64(), load+p.random.Float64(), load+p.random.Float64())
	}
	return lines.String()
}

func (p *factory) write(device, lines string) {
	plain.Append(p.t, filepath.Join(p.dir, device+".csv"), lines)
}

// fault is out of range, so that no model learns it.
func (p *factory) fault(device, id string) { p.write(device, "900000,0,0,"+id+"\n"+p.healthy(1)) }

func (p *factory) posted(device, kind, event, id string) bool {
	_, found := p.posts.Load(post{Device: fmt.Sprintf("d[%q]", device), Kind: kind, Event: event, RecordID: id})
	return found
}

func (p *factory) awaitPost(device, kind, event, id string) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("the %s of %s's %s episode", event, device, kind), func() bool { return p.posted(device, kind, event, id) })
}

func (p *factory) awaitStatus(phrase string) {
	p.t.Helper()
	eventually(p.t, "the status to say "+phrase, func() bool { return strings.Contains(p.exits(0, "status"), phrase) })
}

func (p *factory) metricsOfC() string {
	request, _ := http.NewRequestWithContext(p.t.Context(), http.MethodGet, "http://"+p.metrics+"/metrics", nil)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		p.t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

// latestOf returns a node's latest status in a watcher's events.
func latestOf(watch *process, name string) (status executor.NodeStatus) {
	for _, event := range watch.events(executor.EventNode) {
		if event.Node.Name == name {
			status = *event.Node
		}
	}
	return status
}

// inModel counts a device's records in the latest window that a watcher has seen.
func inModel(watch *process, name string) (records int64) {
	windows := watch.events(executor.EventWindow)
	for _, window := range windows[max(0, len(windows)-1):] {
		for _, device := range window.Result.Included {
			if device.Name == name {
				records += device.Records
			}
		}
	}
	return records
}

// In the first two stages no pane can close until the fault has reached the receiver, so no backlog can have delayed it.
func TestAFaultIsHeardBesideASilentASlowOrAFrozenDevice(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	p := newFactory(t)
	p.apply(".")
	watch := p.start("watch", "--json")
	eventually(t, "the first model", func() bool { return inModel(watch, `d["a"]`) > 0 })
	eventually(t, "a window with all of c's records", func() bool {
		p.write("a", p.healthy(15))
		p.write("b", p.healthy(15))
		p.exits(0, "status")
		return inModel(watch, `d["c"]`) == 20
	})
	eventually(t, "the model to reach a and b", func() bool {
		for _, device := range []string{"a", "b"} {
			p.write(device, "900000,0,0,first\n")
		}
		p.exits(0, "status")
		return p.posted("a", "fault", "start", "first") && p.posted("b", "fault", "start", "first")
	})

	// c is silent, and a fills its buffer many times over.
	says(t, p.apply(".", "--var", "silence=1s"), "keeps its history")
	p.awaitPost("c", "silent", "start", "")
	p.write("a", p.healthy(30*limits.WaitingBatches))
	p.fault("a", "beside-silent")
	p.awaitPost("a", "fault", "start", "beside-silent")
	p.write("b", p.healthy(1))
	eventually(t, "the counts", func() bool { return latestOf(watch, `d["a"]`).Unlearned > 20*limits.WaitingBatches })
	p.awaitStatus(`it has none from d["c"]`)
	says(t, p.exits(0, "status"), "it is silent", "scored but not learned")
	says(t, p.metricsOfC(), "fogsvd_in_episode 1")

	// c is slow: it gives one record for each hundred of b's.
	for round := range 2 {
		before := inModel(watch, `d["b"]`)
		p.write("a", p.healthy(1))
		p.write("b", p.healthy(100))
		p.fault("b", fmt.Sprint("beside-slow-", round))
		p.awaitPost("b", "fault", "start", fmt.Sprint("beside-slow-", round))
		eventually(t, "b's backlog to reach the left node", func() bool {
			return latestOf(watch, `d["b"]`).Records >= before+101 && leftHasAll(watch)
		})
		p.write("c", p.healthy(1))
		eventually(t, "a pane with b's backlog", func() bool { return inModel(watch, `d["b"]`) >= before+101 })
		eventually(t, "a to have room", func() bool { return latestOf(watch, `d["a"]`).Health == executor.HealthWorking })
	}
	p.awaitPost("c", "silent", "end", "")

	// c is frozen.
	p.write("c", strings.Repeat("1,1,1,\n", 150))
	p.awaitPost("c", "frozen", "start", "")
	p.fault("a", "beside-frozen")
	p.awaitPost("a", "fault", "start", "beside-frozen")
	p.write("c", p.healthy(1))
	p.awaitPost("c", "frozen", "end", "")
	eventually(t, "the watcher to see the end", func() bool {
		return slices.ContainsFunc(watch.events(executor.EventEpisode), func(e executor.Event) bool { return e.Episode.Kind == "frozen" && !e.Episode.Open })
	})
	p.exits(0, "output")
	var kinds []string
	for _, row := range plain.ReadCSV(t, filepath.Join(p.output, "episodes.csv"), ',') {
		if row[0] == `d["c"]` {
			kinds = append(kinds, row[11]+" "+strings.Join(row[1:4], " "))
		}
	}
	if !slices.Contains(kinds, "silent 20 20 0") || !slices.Contains(kinds, "frozen 24 172 149") {
		t.Errorf("c has the episodes %q", kinds)
	}

	// c is dead, and can say nothing.
	p.signal("d-c", syscall.SIGKILL)
	p.awaitStatus("it is silent; its agent")
	eventually(t, "the watcher to see it", func() bool {
		c := latestOf(watch, `d["c"]`)
		return c.Health == executor.HealthLost && c.Lapse == "silent"
	})
	says(t, p.exits(0, "output"), "A fault would not be seen on", `d["c"]`)
	p.exits(0, "destroy", "--auto-approve")
}

// leftHasAll says that no batch is on its way, as far as a watcher has seen.
func leftHasAll(watch *process) bool {
	latest := map[string]executor.NodeStatus{}
	for _, event := range watch.events(executor.EventNode) {
		latest[event.Node.Name] = *event.Node
	}
	var sent, held int64
	for _, node := range latest {
		switch node.Role {
		case "device":
			sent += node.Records + node.Backlog
		case "left":
			held = node.Records
		default:
		}
	}
	return held == sent
}
