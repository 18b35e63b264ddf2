package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// monitor follows every node's status, and turns it into events.
type monitor struct {
	fleet    *fleet
	run      *state.Run
	reporter *reporter
	// inCharge makes it restart stopped agents, and end the wait on a failure.
	inCharge bool
	fail     context.CancelCauseFunc
	// underWay is a copy, since apply changes the run's status while nodes are still watched.
	underWay string
	tasks    sync.WaitGroup
	wake     chan struct{}

	mu     sync.Mutex
	views  map[*node]*view
	phases phases
	// looked is closed, and replaced, after each look at the views.
	looked chan struct{}
}

// view is one node as last seen.
type view struct {
	status *wire.Status
	// lost is why the node cannot be reached, and since is from when.
	lost  error
	since time.Time
	log   []string
	fresh bool
	// settled says that the status is the last word. One that is still on its way in the stream is older.
	settled bool
	shown   NodeStatus
}

func (f *fleet) newMonitor(inCharge bool) *monitor {
	m := &monitor{
		fleet: f, run: f.state.Run, underWay: f.state.RunUnderWay(), reporter: f.reporter, inCharge: inCharge,
		wake: make(chan struct{}, 1), views: map[*node]*view{}, looked: make(chan struct{}),
	}
	for _, n := range f.present() {
		m.views[n] = &view{}
	}
	return m
}

// monitor returns a context that ends, with the cause, when the run cannot go on.
func (f *fleet) monitor(ctx context.Context, inCharge bool) (*monitor, context.Context) {
	m := f.newMonitor(inCharge)
	ctx, m.fail = context.WithCancelCause(ctx)
	for _, n := range f.present() {
		m.tasks.Go(func() { m.watch(ctx, n) })
	}
	m.tasks.Go(func() {
		// A large fleet gets fewer looks, since each goes over all nodes.
		pause := 2*time.Millisecond + time.Duration(len(m.views))*50*time.Microsecond
		for ctx.Err() == nil {
			due := m.look(false)
			select {
			case <-ctx.Done():
			case <-time.After(pause):
			}
			select {
			case <-ctx.Done():
			case <-m.wake:
			case <-time.After(time.Until(due)):
			}
		}
	})
	return m, ctx
}

func (m *monitor) stop() {
	m.fail(context.Canceled)
	m.tasks.Wait()
	m.look(true)
}

func (m *monitor) update(n *node, change func(*view)) {
	m.mu.Lock()
	change(m.views[n])
	m.views[n].fresh = true
	m.mu.Unlock()
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

func (m *monitor) see(n *node, status *wire.Status) {
	left := leftRun(status, m.underWay)
	unsaid := false
	m.update(n, func(v *view) {
		// A display speaks of a node when its trouble begins, and not when it turns into another.
		health, _ := v.health()
		unsaid = left != nil && !errors.Is(v.lost, left) && (health == HealthLost || health == HealthStalled)
		v.status = status
		v.log = append(v.log, status.GetLog()...)
		if status.GetRun() == m.run.ID || status.GetError() != "" {
			v.lost = nil
		} else {
			v.lose(cmp.Or(left, errNoRun))
		}
	})
	if unsaid {
		m.reporter.warnOf(n, left)
	}
}

var errNoRun = errors.New("it no longer has this run")

// leftError is a member's own word on why it no longer has the run.
type leftError struct{ because string }

func (e leftError) Error() string { return "it has left the run, since " + e.because }

func (leftError) Is(target error) bool { return target == errNoRun }

// leftRun returns a [leftError] if the status says that the member has left the run of that id.
func leftRun(status *wire.Status, run string) error {
	if run == "" || status.GetLeftRun() != run {
		return nil
	}
	return leftError{status.GetLeftBecause()}
}

// whyItLeft asks a member that no longer has the run. It returns nil if that gives no reason.
func (n *node) whyItLeft(ctx context.Context) error {
	status, _ := n.askStatus(ctx)
	if left := leftRun(status, n.operator.state.RunUnderWay()); left != nil {
		return fmt.Errorf("%s: %w", n, left)
	}
	return nil
}

func (v *view) lose(cause error) {
	if v.lost == nil {
		v.since = time.Now()
	}
	v.lost = cause
}

// An agent that keeps stopping is left alone, so that the run ends with its name.
const mostRestarts = 5

func (m *monitor) watch(ctx context.Context, n *node) {
	for restarts := 0; ; {
		err := n.once(ctx, func(ctx context.Context, agent rpc.AgentClient) error {
			stream, err := agent.Watch(ctx, &wire.Empty{})
			for err == nil {
				var status *wire.Status
				if status, err = stream.Recv(); err == nil {
					m.see(n, status)
				}
			}
			return err
		})
		if ctx.Err() != nil {
			return
		}
		m.update(n, func(v *view) { v.lose(link.Plain(err)) })
		select {
		case <-ctx.Done():
			return
		case <-time.After(200 * time.Millisecond):
		}
		if m.inCharge {
			m.fleet.revive(ctx, n, &restarts)
		}
	}
}

// revive starts an agent again that has died while an apply is in charge.
func (f *fleet) revive(ctx context.Context, n *node, restarts *int) {
	if *restarts == mostRestarts {
		return
	}
	if found, err := n.agent.Probe(ctx, &wire.Probe{}); err == nil && found.GetPin() == n.Pin && !found.GetRunning() {
		*restarts++
		if f.start(ctx, n) == nil {
			f.reporter.warnOf(n, errors.New("its agent had stopped, and was started again"))
		}
	}
}

// look sends the events that are due, and checks whether the run can go on. It
// returns when progress is next due.
func (m *monitor) look(last bool) (due time.Time) {
	m.mu.Lock()
	events := m.report(last)
	due = m.phases.reportedAt.Add(reportEvery)
	if m.inCharge && !last {
		if err := m.verdict(); err != nil {
			m.fail(err)
		}
	}
	close(m.looked)
	m.looked = make(chan struct{})
	m.mu.Unlock()
	for _, event := range events {
		m.reporter.emit(event)
	}
	return due
}

// verdict leaves devices and maskers that are lost to the left node, which
// knows whether their records are in.
func (m *monitor) verdict() error {
	var failures, lost []error
	overdue := false
	for _, n := range m.fleet.present() {
		switch v := m.views[n]; {
		case v.status.GetError() != "":
			failures = append(failures, nodeError{n, errors.New(v.status.GetError())})
		case n.Layer == 2 && errors.Is(v.lost, errNoRun):
			cause := fmt.Errorf("%w, and the others cannot finish without its shares; apply again to start afresh", v.lost)
			failures = append(failures, nodeError{n, cause})
		case errors.As(v.lost, new(leftError)) && m.needsAll():
			cause := fmt.Errorf("%w; apply again to start afresh, or set allow_absent = true to go on without it", v.lost)
			failures = append(failures, nodeError{n, cause})
		case n.Layer == 2 && v.lost != nil:
			overdue = overdue || time.Since(v.since) > m.fleet.plan.Job.Timeout
			lost = append(lost, nodeError{n, indispensable(n, v.lost)})
		}
	}
	switch {
	case failures != nil:
		return m.explain(problemsOf(append(lost, failures...)...))
	case overdue:
		return noAnswerError{problemsOf(lost...)}
	}
	return nil
}

// needsAll says that a batch run cannot do without any masker or device, as things stand. The caller holds mu.
func (m *monitor) needsAll() bool {
	f := m.fleet
	gathered := m.views[f.core[wire.Left]].status.GetPhase() != ""
	return !f.live() && !f.plan.Job.AllowAbsent && (!gathered || f.grants.EndsOnDevices())
}

func indispensable(n *node, err error) error {
	return fmt.Errorf("%w.\nThe job cannot finish without its %s node. "+
		"Bring it back and apply again, or put another node in its place and apply", err, n.Role)
}

// withRemedy gives the verdict's advice for a layer-2 node that a call found lost first.
func withRemedy(err error) error {
	if about := (nodeError{}); errors.As(err, &about) && about.node.Layer == 2 && errors.Is(about.err, errNoAnswer) {
		return indispensable(about.node, err)
	}
	return err
}

// explain adds what the lost and stalled nodes say, which is often the real cause.
func (m *monitor) explain(err error) error {
	var lines []string
	for _, n := range m.fleet.present() {
		v := m.views[n]
		health, reason := v.health()
		lost := health == HealthLost && n.Layer < 2 && !errors.Is(err, v.lost)
		stalled := health == HealthStalled && !v.status.GetPeerStopped()
		if len(lines) < 8 && (lost || stalled) {
			lines = append(lines, fmt.Sprintf("\n  %s is %s: %s", n, health, reason))
		}
	}
	if lines == nil {
		return err
	}
	return fmt.Errorf("%w\n%s", err, strings.Join(lines, ""))
}

func (v *view) health() (Health, string) {
	switch {
	case v.status.GetError() != "":
		return HealthFailed, v.status.GetError()
	case v.lost != nil:
		return HealthLost, v.lost.Error()
	case v.status.GetRun() == "":
		return HealthIdle, ""
	case v.status.GetDone():
		return HealthDone, ""
	case v.status.GetWaiting() != "":
		return HealthStalled, v.status.GetWaiting()
	}
	return HealthWorking, ""
}

// until waits for a condition on the views.
func (m *monitor) until(ctx context.Context, met func() bool) error {
	for {
		m.mu.Lock()
		done := met()
		looked := m.looked
		m.mu.Unlock()
		if done {
			return nil
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-looked:
		}
	}
}

// await waits until a node has done its own work.
func (m *monitor) await(ctx context.Context, n *node) error {
	return m.until(ctx, func() bool { return m.views[n].status.GetDone() })
}

// settle fetches every reachable node's status as of now.
func (m *monitor) settle(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second+time.Duration(len(m.views))*20*time.Millisecond)
	defer cancel()
	_ = m.fleet.each(ctx, m.fleet.present(), func(n *node) error {
		m.mu.Lock()
		lost := m.views[n].lost
		m.mu.Unlock()
		if lost != nil {
			return nil
		}
		status, err := n.askStatus(ctx)
		if err == nil {
			status.Log = nil // the stream has brought it
			m.see(n, status)
			m.update(n, func(v *view) {
				v.status = status
				v.settled = true
			})
		} else {
			m.update(n, func(v *view) { v.lose(err) })
		}
		return err
	})
}
