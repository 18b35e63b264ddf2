package nodeagent

import (
	"errors"
	"fmt"
	"io/fs"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const runKey = "run"

// start takes on a run, and wipes any other. Starting the same run again is harmless.
func (a *Agent) start(config *wire.Run) error {
	a.changing.Lock()
	defer a.changing.Unlock()
	if r := a.current.Load(); r != nil && r.binding == config.Binding() {
		return nil
	}
	if err := a.wipe(); err != nil {
		return err
	}
	r := newRun(a, config)
	err := source.SealPassword(config.GetSource(), a.config.Identity)
	if err == nil {
		err = r.prepare()
	}
	if err == nil {
		err = r.put(runKey, config)
	}
	if err != nil {
		r.stop()
		return refuse(err)
	}
	r.progress.transfer(wire.Initialize, 0, proto.Size(config))
	a.config.Log.Info("run started", "job", config.GetJob(), "run", config.GetId(), "role", config.GetRole())
	r.begin()
	return nil
}

func (a *Agent) resume() {
	config := &wire.Run{}
	err := get(a.config.Store, runKey, config)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	r := newRun(a, config)
	if err == nil {
		err = r.prepare()
	}
	if err != nil {
		r.fail(err)
		a.current.Store(r)
		return
	}
	a.config.Log.Info("run resumed", "job", config.GetJob(), "run", config.GetId(), "role", config.GetRole())
	r.begin()
}

// wipe ends the current run, and removes its keys and shares. The run's own entry
// goes first, so that a crash cannot leave a run that has lost part of its ledger.
func (a *Agent) wipe() error {
	if r := a.current.Swap(nil); r != nil {
		r.stop()
		source.Leave(r.config.GetSource(), a.config.Identity)
		a.config.Log.Info("run ended; its keys and shares are wiped", "run", r.config.GetId())
	}
	defer a.changed.raise()
	if err := a.config.Store.Delete(runKey); err != nil {
		return err
	}
	keys, err := a.config.Store.Keys("")
	for _, key := range keys {
		err = errors.Join(err, a.config.Store.Delete(key))
	}
	return err
}

// prepare loads the run's keys, and its role's entries from the store.
func (r *run) prepare() (err error) {
	s := r.settings
	if n := len(s.GetColumns()); n < 1 || n > limits.Columns || s.GetValueBits() < 1 || s.GetValueBits() > sharing.MaxValueBits ||
		s.GetBatchRecords() < 1 || int64(s.GetBatchRecords())*int64(n) > limits.MessageBytes/64 {
		return errors.New("the run's sizes are out of range")
	}
	if r.intake, err = newIntake(r); err != nil {
		return err
	}
	switch role := r.config.GetRole(); role {
	case wire.Device:
		if r.settings.Live() {
			r.role, err = newLiveDevice(r)
		} else {
			r.role, err = newDevice(r)
		}
	case wire.Masker:
		r.role, err = newMasker(r)
	case wire.Decryptor, wire.Right:
		r.role, err = newHolder(r)
	case wire.Left:
		r.role, err = newLeft(r)
	default:
		err = fmt.Errorf("the role %q is unknown", role)
	}
	return err
}

func toSeed(b []byte) (seed sharing.Seed, err error) {
	if len(b) != len(seed) {
		return seed, fmt.Errorf("a seed has %d bytes, not %d", len(b), len(seed))
	}
	return sharing.Seed(b), nil
}
