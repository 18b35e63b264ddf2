package executor

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

const (
	alertsFile  = "alerts.csv"
	windowsFile = "windows.csv"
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

// Alert is a record that a live device has flagged.
type Alert struct {
	Anomaly
	// Time is by the device's clock.
	Time time.Time `json:"time"`
	// Unread says that no watch or output has had it before.
	Unread bool `json:"unread"`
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

func (f *fleet) alertsOf(ctx context.Context, n *node, query *wire.AlertQuery) (alerts []Alert, box *wire.Alerts, err error) {
	err = f.call(ctx, n, lookPatience, func(ctx context.Context, device wire.AgentClient) (err error) {
		box, err = device.GetAlerts(ctx, query)
		return err
	})
	for _, a := range box.GetAlerts() {
		alerts = append(alerts, Alert{Anomaly{n.Name, a.GetRow(), a.GetId(), a.Scores(), a.GetExcess()}, time.UnixMilli(a.GetUnixMs()).UTC(), a.GetRow() > box.GetRead()})
	}
	return alerts, box, err
}

func (f *fleet) markRead(ctx context.Context, n *node, alerts []Alert) {
	if len(alerts) > 0 {
		last := alerts[len(alerts)-1].Row
		_, _, _ = f.alertsOf(ctx, n, &wire.AlertQuery{After: last, Read: last}) // at worst they are unread once more
	}
}

// fetchWindow writes a live job's latest window to dir, and its alerts.
func (w *Workspace) fetchWindow(ctx context.Context, dir string) (*Result, error) {
	f, err := w.running()
	if err != nil {
		return nil, err
	}
	defer f.close()
	if err := outdir.Check(dir, fileNames(f.plan.Job)); err != nil {
		return nil, err
	}
	c := &collecting{fleet: f, dir: dir, monitor: f.newMonitor(false)}
	if err := c.fetch(ctx); err != nil {
		return nil, err
	}
	if c.files, err = outdir.Stage(dir); err != nil {
		return nil, err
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
		return nil, err
	}
	if err := c.write(); err != nil {
		return nil, err
	}
	_ = f.each(ctx, f.present(spec.Device), func(n *node) error { f.markRead(ctx, n, fetched[n]); return nil })
	return c.result, nil
}

func (c *collecting) writeHistory() error {
	table, err := c.table(windowsFile, "window", "time", "records", "first_singular_value", "drift")
	if err != nil {
		return err
	}
	for _, w := range c.result.Live.History {
		table.Int(w.Number).Text(w.Time.Format(time.RFC3339Nano)).Int(w.Records).Floats(w.First, w.Drift).End()
	}
	return table.Flush()
}

// fetchAlerts adds to the alerts that an earlier output wrote, since devices keep few once they are read.
func (c *collecting) fetchAlerts(ctx context.Context) (map[*node][]Alert, error) {
	summary := c.result.Anomalies
	if summary == nil {
		return nil, nil
	}
	fetched, all, dropped, mu := map[*node][]Alert{}, c.earlierAlerts(), int64(0), sync.Mutex{}
	if err := c.each(ctx, c.present(spec.Device), func(n *node) error {
		alerts, box, err := c.alertsOf(ctx, n, &wire.AlertQuery{})
		mu.Lock()
		defer mu.Unlock()
		fetched[n], all, dropped = alerts, append(all, alerts...), dropped+box.GetDropped()
		return err
	}); err != nil {
		c.result.Warnings = append(c.result.Warnings, fmt.Sprintf("Some alerts may still wait on their devices: %v", err))
	}
	if dropped > 0 {
		c.result.Warnings = append(c.result.Warnings, text.Count(dropped, "alert")+" had to make room on the devices before anyone read them.")
	}
	order := func(a, b Alert) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Device, b.Device), cmp.Compare(a.Row, b.Row))
	}
	slices.SortStableFunc(all, order)
	table, err := c.table(alertsFile, "device", "row", "id", "t2", "residual", "eigenvector", "excess", "time")
	if err != nil {
		return nil, err
	}
	for _, a := range slices.CompactFunc(all, func(a, b Alert) bool { return order(a, b) == 0 }) {
		table.Text(a.Device).Int(a.Row).Text(a.ID).Floats(a.T2, a.Residual, a.Eigenvector, a.Excess).Text(a.Time.Format(time.RFC3339Nano)).End()
		summary.add(a.Anomaly)
	}
	summary.Scored = 0
	for _, n := range c.result.Nodes {
		if n.Role == spec.Device {
			summary.Scored += n.Records
		}
	}
	return fetched, table.Flush()
}

func (c *collecting) earlierAlerts() (alerts []Alert) {
	content, _ := os.ReadFile(filepath.Join(c.dir, alertsFile))
	rows, _ := csv.NewReader(bytes.NewReader(content)).ReadAll()
	if earlier, err := ReadResult(c.dir); err != nil || earlier.Run != c.state.Run.ID {
		return nil
	}
	for _, row := range rows[min(1, len(rows)):] {
		if len(row) != 8 || slices.Contains(c.state.Forgotten, row[0]) {
			continue
		}
		a := Alert{Anomaly: Anomaly{Device: row[0], ID: text.Uncell(row[2])}}
		a.Row, _ = strconv.ParseInt(row[1], 10, 64)
		for i, score := range []*float64{&a.T2, &a.Residual, &a.Eigenvector, &a.Excess} {
			*score, _ = strconv.ParseFloat(row[3+i], 64)
		}
		a.Time, _ = time.Parse(time.RFC3339Nano, row[7])
		alerts = append(alerts, a)
	}
	return alerts
}

// forgetResults brings the files on this machine up to date, or says that it cannot yet.
func (w *Workspace) forgetResults(ctx context.Context) error {
	dir := w.resultsDir()
	if earlier, err := ReadResult(dir); err != nil || earlier.Run != w.state.Run.ID {
		return nil
	}
	_, err := w.fetchWindow(ctx, dir)
	if errors.Is(err, ErrNoWindow) {
		w.warn(fmt.Sprintf("The files in %s are from before. \"fogsvd output\" replaces them once there is a new window.", dir))
		return nil
	}
	return err
}
