package nodeagent

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/shared/exposure"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// comparison holds a device's records against those of its earlier runs.
type comparison interface {
	// Add takes every record of the run, in order.
	Add(record table.Record)
	// Progress returns what Resume needs to go on after the records so far, or nil if they must all be added again.
	// The next Add may change it.
	Progress() *wire.Sketch
	Resume(progress *wire.Sketch)
	// Finish enters the run in the history, and returns the differences for layer 2 to add up. The caller holds the agent's comparing.
	Finish() ([]*wire.Difference, error)
}

// beginComparing comes before the first upload. It refuses a run that would release a row's blurred coordinates again.
func (d *device) beginComparing() (comparison, error) {
	if !d.comparesRuns() {
		return noComparison{}, nil
	}
	past, fingerprint := d.agent.history(), d.config.GetSource().GetFingerprint()
	if !d.terms.Bound() {
		sketch := history.NewSketch(d.terms.GetRun(), fingerprint, d.settings.GetColumns())
		return unboundComparison{history: past, sketch: sketch, bound: exposure.SafeRecords(d.settings)}, nil
	}
	d.agent.comparing.Lock()
	defer d.agent.comparing.Unlock()
	if err := past.Forget(d.endings()); err != nil {
		return nil, err
	}
	if err := d.releaseOnce(); err != nil {
		return nil, err
	}
	return past.Compare(d.digest, d.settings, d.agent.reading(d.config).Format(), fingerprint)
}

func (d *device) compare(c comparison) ([]*wire.Difference, error) {
	d.agent.comparing.Lock()
	defer d.agent.comparing.Unlock()
	return c.Finish()
}

// releaseOnce reads the source ahead of the upload. Each run draws a new blur, so the mean of several would have less.
func (d *device) releaseOnce() error {
	if d.grants.FormOf(grant.Coordinates) != grant.Blurred {
		return nil
	}
	records, err := d.Records()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	err = d.agent.history().Release(d.digest, stoppable{Source: records, run: d.run})
	if errors.Is(err, history.ErrReleased) {
		// The cause is an earlier run, which the operator knows of, so a member does not hide it.
		return peerError{fmt.Errorf("%w, and protect_records releases them once, since a second blur would let the two be averaged; "+
			"keep the earlier result, or give the job a source with only the rows that are new", err)}
	}
	return err
}

// stoppable is a source that ends with its run.
type stoppable struct {
	table.Source
	run *run
}

func (s stoppable) Next() (table.Record, error) {
	if err := s.run.ctx.Err(); err != nil {
		return table.Record{}, err
	}
	return s.Source.Next()
}

// noComparison is that of a run with noise, which keeps nothing of its records.
type noComparison struct{}

func (noComparison) Add(table.Record)                    {}
func (noComparison) Progress() *wire.Sketch              { return &wire.Sketch{} }
func (noComparison) Resume(*wire.Sketch)                 {}
func (noComparison) Finish() ([]*wire.Difference, error) { return nil, nil }

// unboundComparison is that of a run of edition 0.
type unboundComparison struct {
	history history.History
	sketch  *history.Sketch
	bound   int64
}

func (c unboundComparison) Add(record table.Record)      { c.sketch.Add(record.Row, record.Values) }
func (c unboundComparison) Progress() *wire.Sketch       { return c.sketch.Sketch }
func (c unboundComparison) Resume(progress *wire.Sketch) { c.sketch.Sketch = proto.CloneOf(progress) }

func (c unboundComparison) Finish() ([]*wire.Difference, error) {
	return c.history.CompareRecords(c.sketch, c.bound)
}
