package executor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

const windowsFile = "windows.csv"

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
	for _, w := range from.GetHistory() {
		live.Window = Window{w.GetNumber(), time.UnixMilli(w.GetUnixMs()).UTC(), w.GetRecords(), w.GetFirstValue(), w.GetDrift()}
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
	if err := outdir.Check(dir, fileNames(dir, f.settings)); err != nil {
		return nil, outputError{err}
	}
	c := &collecting{fleet: f, dir: dir, monitor: f.newMonitor(false)}
	if err := c.fetch(ctx); err != nil {
		if failure := f.saveAlerts(ctx, dir); failure != nil {
			return nil, failure
		}
		return nil, err
	}
	if c.files, err = outdir.Stage(dir); err != nil {
		return nil, outputError{err}
	}
	defer c.files.Close()
	c.monitor.settle(ctx)
	c.account(nil)
	c.caution()
	for _, n := range c.result.Nodes {
		c.result.Skipped += n.Bad
	}
	fetched, err := c.fetchAlerts(ctx)
	if err := errors.Join(err, c.writeHistory()); err != nil {
		return nil, outputError{err}
	}
	if err := c.write(); err != nil {
		return nil, outputError{err}
	}
	_ = f.each(ctx, f.present(spec.Device), func(n *node) error { n.mark(ctx, fetched[n], true); return nil })
	return c.result, nil
}

// saveAlerts is for when there is no window to write them with.
func (f *fleet) saveAlerts(ctx context.Context, dir string) error {
	if !f.grants.Opens(wire.Operator, grant.Alerts) {
		return nil
	}
	files, err := readAlertFiles(dir)
	if err != nil {
		return outputError{err}
	}
	f.gatherAlerts(ctx, files)
	return files.save(dir)
}

// readWindows returns the file's rows, and those of a history after them.
func readWindows(dir string, history []Window) (*outdir.Rows, error) {
	rows, err := outdir.ReadRows(dir, windowsFile, []string{"window", "time", "records", "first_singular_value", "drift"}, 0, 1)
	if err != nil {
		return nil, err
	}
	for _, w := range history {
		rows.Add(new(csvout.Table).Int(w.Number).Text(w.Time.Format(time.RFC3339Nano)).Int(w.Records).Floats(w.First, w.Drift).Row())
	}
	return rows, nil
}

func (c *collecting) writeHistory() error {
	rows, err := readWindows(c.dir, c.result.Live.History)
	if err != nil {
		return err
	}
	return c.stage(windowsFile, rows.Write)
}

// forgetResults brings the files on this machine up to date, or says that it cannot yet.
func forgetResults(ctx context.Context, o *operator) error {
	dir := o.resultsDir()
	if earlier, err := ReadResult(dir); err != nil || earlier.Run != o.state.Run.ID {
		return nil
	}
	_, err := fetchWindow(ctx, o, dir)
	if errors.Is(err, ErrNoWindow) {
		o.warn(fmt.Sprintf("The files in %s are from before. \"fogsvd output\" replaces them once there is a new window.", dir))
		return nil
	}
	return err
}
