package acceptance

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// pods is podman with a store of its own, inside a network namespace.
type pods struct {
	*user
	federation *members.Federation
	command    []string
}

func (p *pods) podman(args ...string) string {
	p.t.Helper()
	return shell(p.t.(*testing.T), p.dir, `"$@"`, append(slices.Clone(p.command), args...)...)
}

// object writes a ConfigMap of files, as kubectl would.
func (p *pods) object(name string, files map[string]string) string {
	object := fmt.Sprintf("apiVersion: v1\nkind: ConfigMap\nmetadata: {name: %s}\ndata:\n", name)
	for key, file := range files {
		content, err := os.ReadFile(filepath.Join(p.dir, file))
		if err != nil {
			p.t.Fatal(err)
		}
		object += fmt.Sprintf("  %s: %q\n", key, content)
	}
	return object + "---\n"
}

// play runs one of the example's manifests as one node. podman 4.3 has no DaemonSet and no Service,
// and mounts a Secret undecoded. So those become a Deployment, the namespace's network, and a ConfigMap.
func (p *pods) play(manifest, node, secret string, changes ...string) {
	content, _ := os.ReadFile(example(p.t, "federation/k3s/"+manifest))
	text, _, _ := strings.Cut(string(content), "---\napiVersion: v1\nkind: Service")
	text = secret + p.object("fogsvd-federation", map[string]string{"federation.hcl": "federation.hcl", "fingerprint": "fingerprint", "gateway.card": "a/gateway/node.card"}) + text
	text = strings.NewReplacer(append(changes, "kind: DaemonSet", "kind: Deployment", "secret: {secretName:", "configMap: {name:",
		"fogsvd-", strings.ReplaceAll(node, "/", "-")+"-")...).Replace(text)
	p.podman("kube", "play", "--network", "host", plain.Write(p.t, filepath.Join(p.dir, node+".yaml"), text))
}

func newPods(t *testing.T, network *lab.Lab) *pods {
	p := &pods{user: newUser(t)}
	p.federation = members.New(t, p.dir)
	p.prefix = network.Enter()
	p.env = append(p.env, "FOGSVD_OPERATOR=analyst")
	plain.Write(t, filepath.Join(p.dir, "fingerprint"), p.federation.Fingerprint()+"\n")
	// Its sockets' paths must be short.
	store := strings.TrimSpace(shell(t, "", "mktemp -d"))
	config := plain.Write(t, filepath.Join(store, "containers.conf"), "[containers]\ndefault_ulimits = [\"nofile=1024:1024\", \"nproc=1024:1024\"]\n")
	p.command = append(network.Enter(), "env", "CONTAINERS_CONF="+config, "podman", "--runtime", "runc", "--cgroup-manager", "cgroupfs", "--events-backend", "none",
		"--storage-driver", "vfs", "--root", store+"/root", "--runroot", store+"/run", "--tmpdir", store+"/tmp")
	t.Cleanup(func() {
		const script = `for id in $("$@" ps --all --quiet); do "$@" logs --names --tail 5 "$id"; done; "$@" pod rm --all --force --time 2`
		if output, err := exec.CommandContext(context.Background(), "sh", append([]string{"-c", script, "sh"}, p.command...)...).CombinedOutput(); err != nil || t.Failed() {
			t.Errorf("the pods have logged (%v):\n%s", err, output)
		}
		_ = os.RemoveAll(store)
	})
	return p
}

func TestTheImageRunsAsAFederation(t *testing.T) {
	testenv.Long(t)
	testenv.OwnBuild(t)
	testenv.Need(t, true, "podman", "runc", "catatonit")
	network := lab.New(t)
	t.Parallel()
	p := newPods(t, network)
	program := built(t, "fogsvd", "fogsvd-static", "CGO_ENABLED=0")
	shell(t, filepath.Join(testenv.Root(t), "tools"), `go run ./image "$1/image" test "$2"; tar -cf "$1/image.tar" -C "$1/image" .`, p.dir, "linux/"+runtime.GOARCH+"="+program)
	p.podman("load", "--input", "image.tar")

	for i, node := range []string{"a/gateway", "a/core", "b/core", "c/core"} {
		port := fmt.Sprint(7400 + i)
		p.exits(0, "node", "init", node, "--owner", path.Dir(node), "--name", path.Base(node), "--address", "192.0.2.1:"+port)
		p.play("fog.yaml", node, p.object("fogsvd-fog-key", map[string]string{"node.key": node + "/node.key", "node.card": node + "/node.card"}), "7400\"", port+"\"", "port: 7400", "port: "+port)
	}
	table := plain.Random(rand.New(rand.NewPCG(12, 3)), 300, 6, 0, 9999, 1)
	for i, name := range members.Owners {
		data, state := filepath.Join(p.dir, name, "data"), filepath.Join(p.dir, name, "state")
		plain.Write(t, filepath.Join(data, "readings.csv"), table.Header()+table.Lines(100*i, 100*i+100))
		shell(t, "", `mkdir "$2"; chown -R 65532 "$1" "$2"`, data, state)
		p.exits(0, "owner", "enrol", name, "--out", name+"/enrolment.key")
		p.play("devices.yaml", name+"/box", p.object("fogsvd-enrolment", map[string]string{"enrolment.key": name + "/enrolment.key"}),
			"/srv/readings", data, "/var/lib/fogsvd-device", state, "valueFrom: {fieldRef: {fieldPath: spec.nodeName}}", "value: box")
	}
	p.listDevices(3, "a/gateway")
	p.apply(plain.Write(t, filepath.Join(p.dir, "job.hcl"), enrolledJob(table, "a/gateway")))
	want, _ := plain.SVD(t, table.Normalized("center"))
	plain.SameValues(t, plain.Values(t, p.output), want)

	containers := strings.Fields(p.podman("ps", "--quiet", "--filter", "ancestor=localhost/fogsvd"))
	if settings := p.podman(append([]string{"inspect", "--format", "{{.Config.User}} {{.HostConfig.ReadonlyRootfs}}"}, containers...)...); settings != strings.Repeat("65532:65532 true\n", 7) {
		t.Errorf("seven containers should have no root and a read-only file system:\n%s", settings)
	}
	says(t, shell(t, "", `"$@" busybox wget -qO- http://192.0.2.1:7401/healthz`, network.Enter()...), "ok")
}
