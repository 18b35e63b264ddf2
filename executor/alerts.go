package executor

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// alerts asks a live device for its alerts.
func (n *node) alerts(ctx context.Context, query *wire.AlertQuery) ([]results.Alert, error) {
	box, err := n.askAlerts(ctx, query)
	return results.AlertsOf(n.Name, box), err
}

// askAlerts returns the device's whole answer, which also has its lapses and how many alerts it has had to drop.
func (n *node) askAlerts(ctx context.Context, query *wire.AlertQuery) (box *wire.Alerts, err error) {
	err = n.call(ctx, lookPatience, func(ctx context.Context, device rpc.AgentClient) (err error) {
		box, err = device.GetAlerts(ctx, query)
		return err
	})
	return box, err
}

// mark tells a device that its alerts have been read, and perhaps saved.
func (n *node) mark(ctx context.Context, alerts []results.Alert, saved bool) {
	if len(alerts) == 0 {
		return
	}
	last := alerts[len(alerts)-1].Row
	query := &wire.AlertQuery{After: last, Read: last}
	if saved {
		query.Saved = last
	}
	_, _ = n.alerts(ctx, query) // at worst they are unread once more
}

// heldAlerts are those that the devices of a fleet had when they were asked.
type heldAlerts struct {
	byDevice map[*node][]results.Alert
	all      []results.Alert
	lapses   []results.Episode
	warnings []string
}

// gatherAlerts asks every device. One that does not answer only gives a warning.
func (f *fleet) gatherAlerts(ctx context.Context) heldAlerts {
	held := heldAlerts{byDevice: map[*node][]results.Alert{}}
	var mu sync.Mutex
	var allDropped int64
	devices := f.present(spec.Device)
	err := f.each(ctx, devices, func(n *node) error {
		box, err := n.askAlerts(ctx, &wire.AlertQuery{LapsesFrom: 1})
		mu.Lock()
		defer mu.Unlock()
		held.byDevice[n] = results.AlertsOf(n.Name, box)
		held.lapses = append(held.lapses, results.LapsesOf(n.Name, box)...)
		allDropped += box.GetDropped()
		return err
	})
	for _, n := range devices {
		held.all = append(held.all, held.byDevice[n]...)
	}
	slices.SortStableFunc(held.lapses, func(a, b results.Episode) int { return a.Start.Compare(b.Start) })
	if err != nil {
		held.warnings = append(held.warnings, fmt.Sprintf("Some alerts may still wait on their devices: %v", err))
	}
	if allDropped > 0 {
		warning := text.Count(allDropped, "alert") + " had to make room on the devices before anyone fetched them."
		held.warnings = append(held.warnings, warning)
	}
	return held
}

func (f *fleet) opensAlerts() bool { return f.grants.Opens(wire.Operator, grant.Alerts) }

// saveAlerts is for when there is no window to write them with.
func (f *fleet) saveAlerts(ctx context.Context, dir string) error {
	if !f.opensAlerts() {
		return nil
	}
	held := f.gatherAlerts(ctx)
	return asOutputError(results.SaveAlerts(dir, held.all, held.lapses...))
}

// fetchAlerts adds the devices' alerts to those in the files, since a device keeps only its latest.
func (c *collecting) fetchAlerts(ctx context.Context) (heldAlerts, error) {
	if !c.fleet.opensAlerts() {
		return heldAlerts{}, nil
	}
	files, err := results.ReadAlerts(c.dir)
	if err != nil {
		return heldAlerts{}, err
	}
	held := c.fleet.gatherAlerts(ctx)
	c.result.warn(held.warnings...)
	run := results.Run{EarlierAlerts: c.earlierAlerts(files, held.all), Started: c.run.Started}
	files.Add(held.all)
	files.AddLapses(held.lapses)
	files.Forget(run, c.fleet.state.Forgotten)
	summary, episodes := files.Arrange(run)

	anomalies := c.result.Anomalies
	anomalies.EarlierAlerts = run.EarlierAlerts
	anomalies.Scored = countScored(c.fleet.settings, c.result.Nodes, episodes)
	anomalies.summarize(summary)
	if app.LearnsFlagged(c.fleet.settings) {
		c.result.warnOfLongEpisodes(episodes)
	}
	return held, c.files.AddAlerts(files)
}

// earlierAlerts counts the rows of the file that come before this run's.
func (c *collecting) earlierAlerts(files *results.AlertFiles, held []results.Alert) int {
	last, err := ReadResult(c.dir)
	if err == nil && last.Run == c.run.ID && last.Anomalies != nil {
		return max(0, min(last.Anomalies.EarlierAlerts, files.Saved()))
	}
	// This run has written no window yet, so any alerts that it has saved are still on their devices too.
	return files.SavedBefore(held)
}

// warnOfLongEpisodes is for a live model that learns from flagged records too.
func (r *Result) warnOfLongEpisodes(episodes []results.Episode) {
	// An episode is long if it has half of the records that one device adds to a pane.
	share := r.Live.Records / int64(max(1, r.Live.Panes*len(r.Included)))
	long := max(share/2, 10)
	var devices []string
	for _, e := range episodes {
		if e.Records >= long && !slices.Contains(devices, e.Device) {
			devices = append(devices, e.Device)
		}
	}
	if devices != nil {
		r.warn("The model has taken in a long episode of " + text.Names(devices) + ", and may now count that fault as normal. " +
			`learn = "unflagged" keeps flagged records out.`)
	}
}
