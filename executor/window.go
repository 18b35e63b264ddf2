package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Window is one window of a live job.
type Window struct {
	// Number is that of its latest pane. Time is by the left node's clock.
	Number  int64     `json:"number"`
	Time    time.Time `json:"time"`
	Records int64     `json:"records"`
	// First is the first singular value.
	First float64 `json:"first_singular_value"`
	// Drift is 1 − |cos| between its first eigenvector and the last window's.
	Drift float64 `json:"drift"`
}

// Live is the part of a [Result] that a live job adds.
type Live struct {
	Window
	Panes int `json:"panes"`
	// History has the latest windows, this one last.
	History []Window `json:"history"`
}

func liveOf(from *wire.Result) *Live {
	live := &Live{Panes: int(from.GetPanes())}
	for _, window := range results.WindowsOf(from) {
		live.Window = Window(window)
		live.History = append(live.History, live.Window)
	}
	return live
}

// ErrNoWindow is returned for a live job that has no window yet, or none since a device was forgotten.
var ErrNoWindow = errors.New(`the job has no window yet; "fogsvd watch" shows how far the pane is`)

// A look at a live job does not wait long for a node.
const lookPatience = 2 * time.Second

// fetchWindow writes a live job's latest window to dir, and its alerts.
func fetchWindow(ctx context.Context, o *operator, dir string) (*Result, error) {
	f, err := runningFleet(o)
	if err != nil {
		return nil, err
	}
	defer f.close()
	if err := results.Check(dir, f.settings); err != nil {
		return nil, outputError{err}
	}
	outcome, result, err := f.fetchResult(ctx)
	if link.Reason(err) == wire.Refusal_OTHER_RUN {
		err = cmp.Or(f.core[wire.Left].whyItLeft(ctx), err)
	}
	if err != nil {
		unsaved := f.saveAlerts(ctx, dir)
		return nil, cmp.Or(unsaved, err)
	}
	m := f.newMonitor(false)
	c, err := beginCollecting(f, m, dir)
	if err != nil {
		return nil, err
	}
	defer c.files.Close()
	c.outcome = outcome
	c.result = result
	m.settle(ctx)
	m.account(result, nil)
	c.caution()
	result.Skipped = outcome.GetTallies().GetSkipped() // members give only that of the whole window
	result.Merged = outcome.GetTallies().GetMerged()
	for _, n := range result.Nodes {
		result.Skipped += n.Bad
		result.Filtered += n.Filtered
		result.Merged += n.Merged
	}
	result.warnOfUnlearned()
	result.warnOfLapses()
	held, alertsErr := c.fetchAlerts(ctx)
	windowsErr := c.files.AddWindows(results.WindowsOf(outcome))
	if err := errors.Join(alertsErr, windowsErr); err != nil {
		return nil, outputError{err}
	}
	if err := c.write(); err != nil {
		return nil, outputError{err}
	}
	// A device may let go of its alerts only now that they are on disk.
	_ = f.each(ctx, f.present(spec.Device), func(n *node) error {
		n.mark(ctx, held.byDevice[n], true)
		return nil
	})
	return result, nil
}

func (r *Result) warnOfUnlearned() {
	var devices []string
	var records int64
	for _, n := range r.Nodes {
		if n.Unlearned > 0 {
			devices = append(devices, n.Name)
			records += n.Unlearned
		}
	}
	if records > 0 {
		r.warn(fmt.Sprintf("So far, the model has had to do without %s of %s, for want of room while no pane closed. Scoring went on.",
			text.Count(records, "record"), text.Names(devices)))
	}
}

// forgetResults brings the files on this machine up to date, or says that it cannot yet.
func forgetResults(ctx context.Context, o *operator) error {
	dir := o.resultsDir()
	if earlier, err := ReadResult(dir); err != nil || earlier.Run != o.state.Run.ID {
		return nil
	}
	_, err := fetchWindow(ctx, o, dir)
	if errors.Is(err, ErrNoWindow) {
		o.reporter.warn(fmt.Sprintf("The files in %s are from before. \"fogsvd output\" replaces them once there is a new window.", dir))
		return nil
	}
	return err
}
