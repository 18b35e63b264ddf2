package nodeagent

import (
	"errors"
	"io/fs"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// heardKey has when the operator last attended to a batch run. It is in the store, so that a restart does not renew the run.
const heardKey = "heard"

// Review ends the runs that the owner no longer allows, and the batch runs that the operator has abandoned. Call it now and then.
func (m *Member) Review() (err error) {
	for _, a := range m.all() {
		err = errors.Join(err, m.review(a))
	}
	return err
}

func (m *Member) review(a *Agent) error {
	a.changing.Lock()
	defer a.changing.Unlock()
	// A layer-2 node has keys from its proposal on, before it has a run.
	held := &wire.Run{}
	if r := a.current.Load(); r != nil {
		held = r.config
		if why := m.desk.Ends(held); why != "" {
			return m.leave(a, held.GetTerms(), why)
		}
		// A run that could not be read from the store may be a live one.
		if r.settings.Live() || r.settings == nil {
			return nil
		}
	} else if entry.Get(a.config.Store, proposalKey, held) != nil {
		return nil
	}
	lifetime := terms.Lifetime(held.GetTerms().GetSettings())
	silence, err := a.silence()
	if err != nil || silence <= lifetime {
		return err
	}
	return m.leave(a, held.GetTerms(), "it had not heard from the operator for "+text.Duration(lifetime))
}

// leave notes the reason first, so that whoever sees the run gone also sees why.
func (m *Member) leave(a *Agent, t *wire.Terms, why string) error {
	a.config.Log.Warn("leaving the run", "reason", why)
	err := m.desk.NoteLeft(t.GetJob(), t.GetRun(), why)
	return errors.Join(err, a.wipe(nil))
}

// silence returns for how long the operator has not attended to the run. The caller holds changing.
func (a *Agent) silence() (time.Duration, error) {
	// A watcher counts for the next review too, since it may stay until just before that.
	watched := a.watchers.Load() > 0 && a.attended.Load()
	attended := a.attended.Swap(watched)
	heard := &timestamppb.Timestamp{}
	err := entry.Get(a.config.Store, heardKey, heard)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !attended {
		return 0, err
	}
	silence := time.Since(heard.AsTime())
	if attended || err != nil || silence < 0 {
		return 0, entry.Put(a.config.Store, heardKey, timestamppb.Now())
	}
	return silence, nil
}

// hear notes a call of the operator's, if it knows the run's terms. One that has lost its state keeps nothing alive by looking.
func (a *Agent) hear(digest string) {
	r := a.current.Load()
	if digest != "" && (r == nil || r.digest == digest) {
		a.attended.Store(true)
	}
}

func (m membership) idleStatus() *wire.Status { return m.member.desk.Left(m.job) }
