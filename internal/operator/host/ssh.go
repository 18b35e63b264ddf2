package host

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/operator/agents"
	"github.com/fogsvd/fogsvd/internal/operator/remote"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// sshHost runs a node on another machine. All that it puts there is
//
//	<dir>/<job>-<lineage>/fogsvd-agent
//	<dir>/<job>-<lineage>/<node>/
//
// and a systemd unit for each node.
type sshHost struct {
	machines  *Machines
	shell     remote.Shell
	dir, node string
}

// site is what the nodes under one account and dir share.
type site struct {
	sync.Mutex
	target    string
	installed bool
}

func newSSH(m *Machines, node spec.Node) Host {
	if node.SSH == nil {
		return nil
	}
	target := remote.Target{
		Host: node.SSH.Host, User: node.SSH.User, Port: node.SSH.Port, HostKey: node.SSH.HostKey, Jump: node.SSH.Jump,
	}
	job := &spec.Job{Dir: m.JobDir}
	if node.SSH.IdentityFile != "" {
		target.IdentityFile = job.Resolve(node.SSH.IdentityFile)
	}
	if node.SSH.KnownHosts != "" {
		target.KnownHosts = job.Resolve(node.SSH.KnownHosts)
	}
	return sshHost{m, m.Dialer.Shell(target, node.Name), cmp.Or(node.SSH.Dir, ".fogsvd"), Slug(node.Name)}
}

func (h sshHost) site() *site {
	entry, _ := h.machines.sites.LoadOrStore([2]string{h.shell.Account(), h.dir}, &site{})
	return entry.(*site)
}

// script sets $dir, $job, $agent and $node for body.
func (h sshHost) script(body string) string {
	job, lineage := h.machines.Job()
	return h.scriptOf(job, lineage, body)
}

func (h sshHost) scriptOf(job, lineage, body string) string {
	dir := remote.Quote(h.dir)
	if !strings.HasPrefix(h.dir, "/") {
		dir = `"$HOME"/` + remote.Quote(strings.TrimPrefix(h.dir+"/", "~/")+".")
	}
	name, _, _ := strings.Cut(Slug(job), "-")
	return fmt.Sprintf("dir=%s; dir=${dir%%/.}; job=$dir/%s-%.8s; agent=$job/%s; node=$job/%s\n%s", dir, name, lineage, daemon.Name, h.node, body)
}

func (h sshHost) run(ctx context.Context, body string, input io.Reader) ([]byte, error) {
	return h.shell.Run(ctx, h.script(body), input)
}

func (h sshHost) program(ctx context.Context) (agents.Program, error) {
	s := h.site()
	s.Lock()
	defer s.Unlock()
	if s.target == "" {
		uname, err := h.run(ctx, "uname -sm", nil)
		if err == nil {
			s.target, err = agents.Target(string(uname))
		}
		if err != nil {
			return agents.Program{}, err
		}
	}
	return h.machines.Agents.Find(ctx, s.target)
}

func (h sshHost) Build(ctx context.Context) (string, error) {
	program, err := h.program(ctx)
	return program.Hash, err
}

func (sshHost) Traits() Traits { return Traits{} }

func (h sshHost) Address() (name, port string, err error) {
	name, err = h.shell.HostName()
	return name, "", err
}

// Search goes by folders, whose names have only the first word of the job's, and then asks each agent.
func (h sshHost) Search(ctx context.Context, job string) (orphans []Orphan, err error) {
	const list = `for other in "$job"????????; do [ ! -d "$other/${node##*/}/control" ] || echo "${other##*-}"; done`
	lineages, err := h.shell.Run(ctx, h.scriptOf(job, "", list), nil)
	for lineage := range strings.FieldsSeq(string(lineages)) {
		if len(lineage) != 8 || unsafeInName().MatchString(lineage) {
			continue
		}
		found := &wire.Findings{}
		if output, err := h.shell.Run(ctx, h.scriptOf(job, lineage, `exec "$agent" probe "$node"`), nil); err == nil {
			_ = proto.Unmarshal(output, found)
		}
		if found.GetJob() == job || found.GetJob() == "" {
			orphans = append(orphans, Orphan{Lineage: lineage, Sure: found.GetJob() != ""})
		}
	}
	return orphans, err
}

func (h sshHost) exchange(ctx context.Context, body string, request proto.Message) (*wire.Findings, error) {
	input, err := proto.Marshal(request)
	if err != nil {
		return nil, err
	}
	output, err := h.run(ctx, body, bytes.NewReader(input))
	if err != nil {
		return nil, err
	}
	found := &wire.Findings{}
	return found, proto.Unmarshal(output, found)
}

// An agent that cannot be run is as good as missing.
func (h sshHost) Probe(ctx context.Context, probe *wire.Probe) (*wire.Findings, error) {
	found, err := h.exchange(ctx, `exec "$agent" probe "$node"`, probe)
	if errors.As(err, new(*remote.ExitError)) && probe.GetDial() == nil {
		return &wire.Findings{FreeBytes: -1}, nil
	}
	return found, err
}

// installScript takes the agent on its input, and needs no SFTP and no /tmp. It
// notes how many folders it makes, so that removeScript can take those away.
const installScript = `
fail() { echo "$*" >&2; exit 1; }
made=0; up=$dir
while [ ! -d "$up" ]; do made=$((made + 1)); up=$(dirname "$up"); done
mkdir -p "$job" || fail "cannot make $job; set dir in its ssh block to a folder that the user can write"
[ $made = 0 ] || echo $made >"$dir/.made-by-fogsvd"
for stale in "$job"/.upload.*; do kill -0 "${stale##*.}" 2>/dev/null || rm -f "$stale"; done
new=$job/.upload.$$
trap 'rm -f "$new"' EXIT
cat >"$new" || fail "cannot write the agent to $job; free $megabytes MB there, or set dir in its ssh block"
if command -v sha256sum >/dev/null; then
  case $(sha256sum <"$new") in "$hash"*) ;; *) fail "the agent was damaged on its way; apply again" ;; esac
fi
chmod 700 "$new"
said=$("$new" version) || fail "the agent does not run in $job; if that is mounted noexec, set dir in its ssh block to another folder"
case $said in *"$hash") ;; *) fail "the agent was damaged on its way; apply again" ;; esac
mv -f "$new" "$agent"
`

func (h sshHost) install(ctx context.Context) error {
	program, err := h.program(ctx)
	if err != nil {
		return err
	}
	s := h.site()
	s.Lock()
	defer s.Unlock()
	if s.installed {
		return nil
	}
	said, err := h.run(ctx, `"$agent" version 2>/dev/null || :`, nil)
	if err == nil && !bytes.Contains(said, []byte(program.Hash)) {
		var content []byte
		if content, err = os.ReadFile(program.Path); err == nil {
			_, err = h.run(ctx, fmt.Sprintf("hash=%s; megabytes=%d%s", program.Hash, len(content)/1e6+1, installScript), bytes.NewReader(content))
		}
	}
	s.installed = err == nil
	return err
}

func (h sshHost) Start(ctx context.Context, setup *wire.Setup) (*wire.Findings, error) {
	if err := h.install(ctx); err != nil {
		return nil, err
	}
	return h.exchange(ctx, `exec "$agent" start "$node"`, setup)
}

const needsAgent = `[ -x "$agent" ] || { echo "its agent is missing" >&2; exit 1; }` + "\n"

func (h sshHost) Connect(ctx context.Context) (net.Conn, error) {
	return h.shell.Open(ctx, h.script(needsAgent+`exec "$agent" connect "$node"`))
}

func (h sshHost) Log(ctx context.Context, w io.Writer) error {
	log, err := h.run(ctx, needsAgent+`exec "$agent" log "$node"`, nil)
	if err == nil {
		_, err = w.Write(log)
	}
	return err
}

func (h sshHost) Lookup(ctx context.Context, file, user string) ([]byte, error) {
	return h.run(ctx, needsAgent+`exec "$agent" lookup "$node" `+remote.Quote(file), strings.NewReader(user))
}

func (h sshHost) Stop(ctx context.Context) error {
	_, err := h.run(ctx, `[ ! -d "$node" ] || exec "$agent" stop "$node"`, nil)
	return err
}

// removeScript takes the program with the job's last node, and a folder only if
// it is ours and empty.
const removeScript = `
[ ! -d "$node" ] || "$agent" remove "$node"
for other in "$job"/*/control; do [ ! -d "$other" ] || exit 0; done
rm -f "$agent" "$job"/.upload.*
rmdir "$job" 2>/dev/null || :
[ "$(ls -A "$dir" 2>/dev/null)" = .made-by-fogsvd ] || exit 0
made=$(cat "$dir/.made-by-fogsvd")
rm "$dir/.made-by-fogsvd"
while [ "$made" -gt 0 ] && rmdir "$dir" 2>/dev/null; do made=$((made - 1)); dir=$(dirname "$dir"); done
`

func (h sshHost) Remove(ctx context.Context) error {
	// It takes an agent to stop an agent safely, so one that was deleted is put back first.
	lacking, err := h.run(ctx, `[ ! -d "$node" ] || "$agent" version >/dev/null 2>&1 || echo lacking`, nil)
	if len(lacking) > 0 {
		err = h.install(ctx)
	}
	if err != nil {
		return err
	}
	s := h.site()
	s.Lock()
	defer s.Unlock()
	s.installed = false
	_, err = h.run(ctx, removeScript, nil)
	return err
}
