package executor

import (
	"context"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

// owned has hosts that do nothing but connect. Their owners have started the agents.
type owned struct {
	network  host.Network
	operator identity.Pin
}

type ownedHost struct {
	agent host.Host
	pin   identity.Pin
}

func (h ownedHost) Traits() host.Traits { return host.Traits{Pin: h.pin} }

func (h ownedHost) Address() (name, port string, err error) { return h.agent.Address() }

func (h ownedHost) Connect(ctx context.Context) (net.Conn, error) { return h.agent.Connect(ctx) }

// Find leaves one device to the operator, so that both kinds of host share the job.
func (o *owned) Find(node spec.Node) host.Host {
	agent := o.network.Find(node)
	if node.Name == "d[0]" {
		return agent
	}
	found, _ := agent.(host.Installer).Probe(context.Background(), nil)
	if found.GetPin() == "" {
		found, _ = agent.(host.Installer).Start(context.Background(), &wire.Setup{Operator: string(o.operator)})
	}
	return ownedHost{agent, identity.Pin(found.GetPin())}
}

func (*owned) Close() {}

func newOwnedLab(t *testing.T) (*lab, *owned) {
	hosts := &owned{}
	t.Cleanup(func() {
		for _, name := range []string{"core[0]", "core[1]", "core[2]", "gateway", "gateway[0]", "gateway[1]", "d[1]", "d[2]", "d[3]"} {
			_ = hosts.network.Find(spec.Node{Name: name}).(host.Installer).Stop(context.Background())
		}
	})
	l := newLab(t, plain.Random(rand.New(rand.NewPCG(1, 9)), 144, 3, -999, 999, 1), hosts)
	l.do(func(w *Workspace) error {
		err := w.Lock("test")
		hosts.operator = w.operator.key.Pin()
		return err
	})
	return l, hosts
}

func TestABatchJobOnHostsThatOnlyConnect(t *testing.T) {
	t.Parallel()
	l, hosts := newOwnedLab(t)
	if err := os.CopyFS(l.dir, os.DirFS(filepath.Dir(l.table.Job(t, "protocol = \"sealed\"\nrelease_records = true", 44, 50, 50)))); err != nil {
		t.Fatal(err)
	}
	plan, result := l.apply()
	plain.SameTable(t, plain.Product(t, result.Dir, false), l.table.Normalized("none"))
	if again, _ := l.apply(); again.HasChanges() || plan.Estimate.Records != 144 {
		t.Errorf("the first plan counts %d records, and the second has %+v", plan.Estimate.Records, again.Changes)
	}

	l.table.Deal(t, l.dir, 44, 50, 40)
	if plan, result := l.apply(); plan.Run != "the data changed on d[2]" || result.Records != 134 {
		t.Errorf("new data gives %q, and %d records", plan.Run, result.Records)
	}
	var log strings.Builder
	l.do(func(w *Workspace) error { return w.Log(t.Context(), "d[1]", &log) })
	if !strings.Contains(log.String(), "run started") {
		t.Errorf("the log is %q", log.String())
	}

	stopped := hosts.network.Find(spec.Node{Name: "core[1]"}).(host.Installer)
	_ = stopped.Stop(t.Context())
	l.do(func(w *Workspace) error {
		status, err := w.Status(t.Context())
		for _, n := range status.Nodes {
			if (n.Health == HealthLost) != (n.Name == "core[1]") {
				t.Errorf("%s is %s: %s", n.Name, n.Health, n.Reason)
			}
		}
		return err
	})
	_, _ = stopped.Start(t.Context(), &wire.Setup{Operator: string(hosts.operator)})
}

func TestALiveJobOnHostsThatOnlyConnect(t *testing.T) {
	t.Parallel()
	l, hosts := newOwnedLab(t)
	l.goLive(`protocol = "sealed"`)
	l.pane(0, 1, 2)
	l.checkWindow(1, 1, 1)
	l.apply("devices=4")
	l.pane(0, 1, 3)
	l.checkWindow(2, 1, 2)

	// Destroy ends their run, and leaves their agents running.
	var left *node
	l.do(func(w *Workspace) error {
		left, _ = w.operator.find("core[0]")
		return w.Destroy(t.Context(), false)
	})
	defer left.hangUp()
	found, _ := hosts.network.Find(spec.Node{Name: "core[0]"}).(host.Installer).Probe(t.Context(), nil)
	if status, err := left.askStatus(t.Context()); err != nil || status.GetRun() != "" || !found.GetRunning() {
		t.Errorf("after destroy, the agent has the run %q: %v", status.GetRun(), err)
	}
}
