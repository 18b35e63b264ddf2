package executor

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/csvout"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Anomalies is the part of a [Result] that app anomaly adds.
type Anomalies struct {
	Confidence float64     `json:"confidence"`
	Limits     apps.Scores `json:"limits"`
	// Released is what left the devices, as release_scores names it. Under "none", the rest is empty.
	Released string `json:"released,omitempty"`
	Scored   int64  `json:"scored"`
	Flagged  int64  `json:"flagged"`
	// EarlierAlerts counts the first rows of alerts.csv, which are from earlier runs.
	EarlierAlerts int `json:"earlier_alerts,omitempty"`
	// Top has the flagged records that are furthest over a limit.
	Top []Anomaly `json:"top"`
}

// Anomaly is one scored record.
type Anomaly struct {
	Device string `json:"device"`
	Row    int64  `json:"row"`
	ID     string `json:"id,omitempty"`
	apps.Scores
	// Excess is the largest ratio of a score to its limit.
	Excess float64 `json:"excess"`
}

func (a *Anomalies) add(anomaly Anomaly) {
	const top = 10
	a.Scored++
	if anomaly.Excess <= 1 {
		return
	}
	a.Flagged++
	at, _ := slices.BinarySearchFunc(a.Top, anomaly, func(a, b Anomaly) int { return cmp.Or(cmp.Compare(b.Excess, a.Excess), -1) })
	a.Top = slices.Insert(a.Top, at, anomaly)[:min(len(a.Top)+1, top)]
}

func (a Anomaly) write(table *csvout.Table) {
	table.Text(a.Device).Int(a.Row).Text(a.ID).Floats(a.T2, a.Residual, a.Eigenvector).Text(strconv.FormatBool(a.Excess > 1)).End()
}

func (c *collecting) fetchScores(ctx context.Context) error {
	table, err := c.table(app.ScoresFile, "device", "row", "id", "t2", "residual", "eigenvector", "flagged")
	if err != nil {
		return err
	}
	summary, form := c.result.Anomalies, c.grants.FormOf(grant.Scores, grant.Alerts)
	err = c.fromDevices(ctx, func(n *node) error {
		// A device counts whole or not at all, should it drop off half way.
		var scores []*wire.Score
		withheld := int64(0)
		for number, last := int64(0), false; !last; number++ {
			if err := n.call(ctx, c.plan.Job.Timeout, func(ctx context.Context, device wire.AgentClient) error {
				page, err := device.GetScores(ctx, &wire.Page{Number: number})
				scores = append(scores, page.GetScores()...)
				withheld += page.GetWithheld()
				last = page.GetLast()
				return err
			}); err != nil {
				return err
			}
		}
		summary.Scored += withheld
		for _, score := range scores {
			anomaly := Anomaly{n.Name, score.GetRow(), score.GetId(), score.Scores(), app.Excess(score, summary.Limits, form)}
			anomaly.write(table)
			summary.add(anomaly)
		}
		return nil
	})
	return cmp.Or(err, asOutputError(table.Flush()))
}
