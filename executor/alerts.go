package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Alert is a record that a live device has flagged.
type Alert struct {
	Anomaly
	// Time is by the device's clock.
	Time time.Time `json:"time"`
	// Unread says that no watch or output has had it before.
	Unread bool `json:"unread"`
}

func (n *node) alerts(ctx context.Context, query *wire.AlertQuery) (alerts []Alert, box *wire.Alerts, err error) {
	err = n.call(ctx, lookPatience, func(ctx context.Context, device rpc.AgentClient) (err error) {
		box, err = device.GetAlerts(ctx, query)
		return err
	})
	for _, a := range box.GetAlerts() {
		alerts = append(alerts, Alert{anomalyOf(n.Name, a), time.UnixMilli(a.GetUnixMs()).UTC(), a.GetRow() > box.GetRead()})
	}
	return alerts, box, err
}

// mark tells a device that its alerts have been read, and perhaps saved.
func (n *node) mark(ctx context.Context, alerts []Alert, saved bool) {
	if len(alerts) == 0 {
		return
	}
	last := alerts[len(alerts)-1].Row
	query := &wire.AlertQuery{After: last, Read: last}
	if saved {
		query.Saved = last
	}
	_, _, _ = n.alerts(ctx, query) // at worst they are unread once more
}

func (a Alert) row() []string {
	return new(csvout.Table).Text(a.Device).Int(a.Row).Text(a.ID).Floats(a.T2, a.Residual, a.Eigenvector, a.Excess).Text(a.Time.Format(time.RFC3339Nano), a.Blame).Row()
}

func alertOf(row []string) Alert {
	a := Alert{Anomaly: Anomaly{Device: row[0], ID: text.Uncell(row[2]), Blame: text.Uncell(row[8])}}
	a.Row, _ = strconv.ParseInt(row[1], 10, 64)
	for i, score := range []*float64{&a.T2, &a.Residual, &a.Eigenvector, &a.Excess} {
		*score, _ = strconv.ParseFloat(row[3+i], 64)
	}
	a.Time, _ = time.Parse(time.RFC3339Nano, row[7])
	return a
}

// gatherAlerts adds what the devices have to the rows, and returns what each had.
func (f *fleet) gatherAlerts(ctx context.Context, files *alertFiles) (fetched map[*node][]Alert, warnings []string) {
	fetched, dropped, mu := map[*node][]Alert{}, int64(0), sync.Mutex{}
	if err := f.each(ctx, f.present(spec.Device), func(n *node) error {
		alerts, box, err := n.alerts(ctx, &wire.AlertQuery{})
		mu.Lock()
		defer mu.Unlock()
		fetched[n], dropped = alerts, dropped+box.GetDropped()
		files.add(alerts)
		return err
	}); err != nil {
		warnings = append(warnings, fmt.Sprintf("Some alerts may still wait on their devices: %v", err))
	}
	if dropped > 0 {
		warnings = append(warnings, text.Count(dropped, "alert")+" had to make room on the devices before anyone fetched them.")
	}
	return fetched, warnings
}

// fetchAlerts adds to the alerts that are in the file, since devices keep few of those.
func (c *collecting) fetchAlerts(ctx context.Context) (map[*node][]Alert, error) {
	if !c.grants.Opens(wire.Operator, grant.Alerts) {
		return nil, nil
	}
	files, err := readAlertFiles(c.dir)
	if err != nil {
		return nil, err
	}
	rows := files.alerts
	fetched, warnings := c.gatherAlerts(ctx, files)
	c.result.Warnings = append(c.result.Warnings, warnings...)
	summary := c.result.Anomalies
	summary.EarlierAlerts = c.earlierAlerts(rows, fetched)
	position := 0
	rows.Drop(func(row []string) bool {
		position++
		return position > summary.EarlierAlerts && slices.Contains(c.state.Forgotten, row[0])
	})
	own := rows.All()[summary.EarlierAlerts:]
	type parsedRow struct {
		Alert
		cells []string
	}
	parsed := make([]*parsedRow, len(own))
	for i, row := range own {
		parsed[i] = &parsedRow{alertOf(row), row}
	}
	slices.SortStableFunc(parsed, func(a, b *parsedRow) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Device, b.Device), cmp.Compare(a.Row, b.Row))
	})
	for i, row := range parsed {
		own[i] = row.cells
		summary.add(row.Anomaly)
	}
	files.episodes = slices.DeleteFunc(files.episodes, func(e Episode) bool {
		return slices.Contains(c.state.Forgotten, e.Device) && !e.End.Before(c.state.Run.Started)
	})
	if len(own) > 0 {
		c.summarizeEpisodes(files.episodes, parsed[0].Time)
	}
	for _, n := range c.result.Nodes {
		if n.Role == spec.Device {
			summary.Scored += n.Records
		}
	}
	summary.countChance()
	return fetched, errors.Join(c.stage(app.AlertsFile, rows.Write), c.stage(episodesFile(c.dir), files.writeEpisodes))
}

// earlierAlerts counts the rows that come before this run's.
func (c *collecting) earlierAlerts(rows *outdir.Rows, fetched map[*node][]Alert) int {
	if last, err := ReadResult(c.dir); err == nil && last.Run == c.state.Run.ID && last.Anomalies != nil {
		return max(0, min(last.Anomalies.EarlierAlerts, len(rows.Earlier)))
	}
	// Those that were saved with no window are on their devices still.
	for i, row := range rows.Earlier {
		if held, saved := fetched[c.byName[row[0]]], alertOf(row); len(held) > 0 && held[0].Row == saved.Row && held[0].Time.Equal(saved.Time) {
			return i
		}
	}
	return len(rows.Earlier)
}
