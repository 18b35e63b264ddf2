package executor

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/text"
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

func (f *fleet) alertsOf(ctx context.Context, n *node, query *wire.AlertQuery) (alerts []Alert, box *wire.Alerts, err error) {
	err = n.call(ctx, lookPatience, func(ctx context.Context, device wire.AgentClient) (err error) {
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

// fetchAlerts adds to the alerts that an earlier output wrote, since devices keep few once they are read.
func (c *collecting) fetchAlerts(ctx context.Context) (map[*node][]Alert, error) {
	summary := c.result.Anomalies
	if !c.grants.Opens(wire.Operator, grant.Alerts) {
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
	table, err := c.table(app.AlertsFile, "device", "row", "id", "t2", "residual", "eigenvector", "excess", "time")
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
	content, _ := os.ReadFile(filepath.Join(c.dir, app.AlertsFile))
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
