package acceptance

import (
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

const notifying = smallFog + `
variable "token" { sensitive = true }
device "d" {
  for_each = toset(["a", "b", "c"])
  source "csv" {
    path   = "${each.key}.csv"
    follow = true
    id     = "note"
  }
  notify "mqtt" {
    broker   = "mqtt://%s"
    topic    = "alerts/${each.key}"
    username = "sensor"
    password = %q
  }
  notify "webhook" {
    url      = "%s/hook/${var.token}"
    headers  = { Authorization = "Bearer ${var.token}" }
    template = { id = "{{id}}", event = "{{event}}", record_id = "{{record_id}}", blame = "{{blame}}", summary = "{{records}}" }
  }
}
job "plant" {
  app        = "anomaly"
  protocol   = "sealed"
  rank       = 2
  lags       = 1
  flag_on    = ["residual"]
  margin     = 4
  learn      = "unflagged"
  window { records = 240 }
  columns {
    names    = split("", "abcdefgh")
    min      = -50
    max      = 50
    decimals = 3
  }
}`

// inbox has each message once, by its id.
type inbox struct{ sync.Map }

func (i *inbox) take(body []byte) {
	var event message.Event
	if json.Unmarshal(body, &event) == nil {
		i.Store(event.ID, event)
	}
}

func (i *inbox) await(t *testing.T, starts, ends int) (events []message.Event) {
	t.Helper()
	eventually(t, fmt.Sprint(starts, " starts and ", ends, " ends"), func() bool {
		events = nil
		counts := map[string]int{}
		for _, event := range i.Range {
			events = append(events, event.(message.Event))
			counts[event.(message.Event).Event]++
		}
		return counts["start"] == starts && counts["end"] == ends
	})
	return events
}

func TestEpisodesReachTheirReceiversThroughFaults(t *testing.T) {
	testenv.Long(t)
	b := newBroker(t)
	t.Parallel()
	const token, hostile = "second-secret-token", `x","event":"forged {{id}} \`
	var hooked, published inbox
	var down atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		switch {
		case down.Load():
			w.WriteHeader(http.StatusBadGateway)
		case r.Header.Get("Authorization") != "Bearer "+token || r.URL.Path != "/hook/"+token:
			w.WriteHeader(http.StatusUnauthorized)
		default:
			hooked.take(body)
		}
	}))
	defer server.Close()
	subscriber := mqtt.NewClient(mqtt.NewClientOptions().AddBroker(b.open).SetUsername("sensor").SetPassword(brokerPassword).SetClientID("reader").SetCleanSession(false).
		SetMaxReconnectInterval(time.Second).SetDefaultPublishHandler(func(_ mqtt.Client, m mqtt.Message) { published.take(m.Payload()) }))
	subscriber.Connect().Wait()
	subscriber.Subscribe("alerts/#", 1, nil).Wait()
	defer subscriber.Disconnect(100)

	u, random := newUser(t), rand.New(rand.NewPCG(16, 4))
	write := func(device string, rows int, fault float64) {
		values := drifting(random, rows+20) // the first have not settled
		for i := range rows {
			row := values.RawRowView(20 + i)
			row[2] += fault
			plain.Append(t, filepath.Join(u.dir, device+".csv"), strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.3f", row), "[]"), " ", ",")+`,"`+strings.ReplaceAll(hostile, `"`, `""`)+"\"\n")
		}
	}
	plain.Write(t, filepath.Join(u.dir, "job.hcl"), fmt.Sprintf(notifying, b.open, brokerPassword, server.URL))
	for _, device := range []string{"a", "b", "c"} {
		plain.Write(t, filepath.Join(u.dir, device+".csv"), "a,b,c,d,e,f,g,h,note\n")
		write(device, 81, 0)
	}
	said := u.apply(".", "--var", "token=first-secret-token", "--json")
	watch := u.start("watch", "--json")
	watch.window(1)

	// The webhook refuses the first token, and takes what waited once that is mended in place.
	eventually(t, "the model", func() bool {
		write("a", 1, 30)
		return len(watch.events(executor.EventAlert)) > 0
	})
	published.await(t, 1, 0)
	eventually(t, "the refusal", func() bool { return strings.Contains(u.exits(0, "status"), "401 Unauthorized") })
	u.exits(1, "status", "--check")
	u.exits(0, "plan", "--var", "token="+token, "--out", "next.plan")
	said += u.exits(0, "apply", "next.plan", "--var", "token="+token)
	hooked.await(t, 1, 0)

	// Both receivers are down, while one episode ends, one comes and goes, and one starts. Then the agent is killed.
	down.Store(true)
	b.stop()
	for _, fault := range []float64{0, 30, 0, 30} {
		write("a", 5, fault)
	}
	eventually(t, "the messages to wait", func() bool { return strings.Contains(watch.output.String(), `"notifications_waiting":4`) })
	u.signal("d-a", syscall.SIGKILL)
	write("a", 5, 0)
	said += u.apply(".", "--var", "token="+token)
	down.Store(false)
	b.start()
	for _, event := range slices.Concat(hooked.await(t, 3, 3), published.await(t, 3, 3)) {
		if event.RecordID != hostile || event.Blame != "c" {
			t.Errorf("a receiver got %+v", event)
		}
	}

	said += u.exits(0, "report") + u.exits(0, "status") + u.exits(0, "logs", "d[a]") + watch.output.String() + read(t, filepath.Join(u.dir, "next.plan"))
	// The row after a fault has the fault among its lags.
	if episodes := plain.ReadCSV(t, filepath.Join(u.output, "episodes.csv"), ',')[1:]; len(episodes) != 3 || episodes[1][3] != "6" || episodes[2][3] != "6" {
		t.Errorf("episodes.csv has %q", episodes)
	}
	says(t, read(t, filepath.Join(u.output, "report.html")), "What happened", "<b>c</b> on d[&#34;a&#34;]", "History")
	_ = filepath.WalkDir(u.state, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			content, _ := os.ReadFile(path)
			said += string(content)
		}
		return nil
	})
	if strings.Contains(said, "secret-token") || strings.Contains(said, brokerPassword) {
		t.Error("a token is in a plan, a log, an event, the state or a store")
	}
	// The model may learn all of the device's records but those that were flagged.
	u.exits(0, "output")
	want := int64(len(plain.ReadCSV(t, filepath.Join(u.dir, "a.csv"), ',')) - 2 - len(plain.ReadCSV(t, filepath.Join(u.output, "alerts.csv"), ',')[1:]))
	eventually(t, "the unflagged records", func() bool {
		u.exits(0, "output")
		return slices.ContainsFunc(u.result().Nodes, func(n executor.NodeStatus) bool { return n.Name == `d["a"]` && n.Records == want })
	})
	u.exits(0, "destroy", "--auto-approve")
}
