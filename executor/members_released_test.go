package executor

import (
	"bytes"
	"context"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/release"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// scratch lasts for all tests.
var scratch string

// againstBoth plays a cheat against members that run b2a5129, which is this program with the fix taken out, and against today's.
func againstBoth(t *testing.T, table plain.Table, sizes []int, play func(t *testing.T, g *guild, fixed bool)) {
	t.Parallel()
	t.Run("released", func(t *testing.T) {
		t.Parallel()
		testenv.Arithmetic(t)
		program := filepath.Join(release.Tree(t, release.Second, scratch), "fogsvd")
		play(t, newGuildOf(t, program, table, sizes...), false)
	})
	t.Run("today", func(t *testing.T) {
		t.Parallel()
		play(t, newGuildOf(t, "", table, sizes...), true)
	})
}

// process is a member that another program runs.
type process struct {
	mu    sync.Mutex
	log   bytes.Buffer
	up    firstLine
	ended chan struct{}
}

func (p *process) Write(line []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.log.Write(line)
	return p.up.Write(line)
}

func (g *guild) spawn(name string, node owner.Node) {
	ctx, cancel := context.WithCancel(context.Background())
	p := &process{up: firstLine{written: make(chan struct{})}, ended: make(chan struct{})}
	command := exec.CommandContext(ctx, g.program, "node", "run", string(node))
	command.Stderr = p
	g.must(command.Start())
	go func() {
		_ = command.Wait()
		close(p.ended)
	}()
	select {
	case <-p.up.written:
	case <-p.ended:
	}
	g.processes[name] = p
	g.t.Cleanup(func() {
		cancel()
		<-p.ended
	})
}

// unbind makes the terms on offer those that b2a5129 would draw.
func (c *cheat) unbind() {
	t := c.offer.terms
	if t.GetSettings().SummariesOnly() {
		_, from := terms.Summaries(t.GetSettings())
		t.Settings.SummaryFrom = int32(from)
	}
	t.Settings.Edition, t.Settings.MinCell = 0, 0
	t.Grants = terms.Grants(t.GetSettings()).Encode()
	t.Features = slices.DeleteFunc(t.Features, func(name string) bool { return name == terms.BoundFeature })
	c.state.Run.Terms = terms.Digest(t)
}
