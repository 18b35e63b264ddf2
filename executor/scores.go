package executor

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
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
	// FlagOn names the scores that flag. If Empirical, each device has limits of its own in place of Limits.
	FlagOn    []string `json:"flag_on,omitempty"`
	Empirical bool     `json:"empirical,omitempty"`
	// ByChance is about the most flags that healthy records would get.
	ByChance float64 `json:"flags_by_chance"`
	// Skipped counts the rows of scored files that got no score.
	Skipped int64 `json:"rows_not_scored"`
	// Episodes has those with the highest peaks, of EpisodeCount.
	EpisodeCount int64     `json:"episode_count"`
	Episodes     []Episode `json:"episodes"`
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
	// Blame names the column that weighs most in a flagged record.
	Blame string `json:"blame,omitempty"`
	// episode is the row at which its episode began.
	episode int64
}

func anomalyOf(device string, s *wire.Score) Anomaly {
	return Anomaly{Device: device, Row: s.GetRow(), ID: s.GetId(), Scores: s.Scores(), Excess: s.GetExcess(), Blame: s.GetBlame(), episode: s.GetEpisode()}
}

// countChance takes the scores to be independent, which gives the most.
func (a *Anomalies) countChance() {
	a.ByChance = float64(a.Scored) * (1 - math.Pow(a.Confidence, float64(len(a.FlagOn))))
}

func (a *Anomalies) add(anomaly Anomaly) {
	const top = 10
	if anomaly.Excess <= 1 {
		return
	}
	a.Flagged++
	at, _ := slices.BinarySearchFunc(a.Top, anomaly, func(a, b Anomaly) int { return cmp.Or(cmp.Compare(b.Excess, a.Excess), -1) })
	a.Top = slices.Insert(a.Top, at, anomaly)[:min(len(a.Top)+1, top)]
}

func (a Anomaly) write(table *csvout.Table) {
	table.Text(a.Device).Int(a.Row).Text(a.ID).Floats(a.T2, a.Residual, a.Eigenvector).Text(strconv.FormatBool(a.Excess > 1), a.Blame).End()
}

func (c *collecting) fetchScores(ctx context.Context) error {
	table, err := c.table(app.ScoresFile, "device", "row", "id", "t2", "residual", "eigenvector", "flagged", "blame")
	if err != nil {
		return err
	}
	episodes, err := c.table(episodesFile(c.dir), episodesHeader...)
	if err != nil {
		return err
	}
	summary := c.result.Anomalies
	err = c.fromDevices(ctx, func(n *node) error {
		// A device counts whole or not at all, should it drop off half way.
		var scores []*wire.Score
		withheld, skipped := int64(0), int64(0)
		for number, last := int64(0), false; !last; number++ {
			if err := n.call(ctx, c.plan.Job.Timeout, func(ctx context.Context, device rpc.AgentClient) error {
				page, err := device.GetScores(ctx, &wire.Page{Number: number})
				scores = append(scores, page.GetScores()...)
				withheld += page.GetWithheld()
				skipped += page.GetSkipped()
				last = page.GetLast()
				return err
			}); err != nil {
				return err
			}
		}
		summary.Skipped += skipped
		summary.Scored += withheld + int64(len(scores))
		var own []Episode
		limits, marked := app.Flagging(summary.Limits, summary.FlagOn), summary.Empirical || c.grants.FormOf(grant.Scores, grant.Alerts) != grant.Exact
		for _, score := range scores {
			anomaly := anomalyOf(n.Name, score)
			anomaly.Excess = app.Excess(score, limits, marked)
			anomaly.write(table)
			if summary.add(anomaly); anomaly.Excess > 1 {
				own = extend(own, Alert{Anomaly: anomaly})
			}
		}
		for _, episode := range own {
			episode.cells(episodes).End()
			summary.addEpisode(episode)
		}
		return nil
	})
	if summary.countChance(); summary.Skipped > 0 {
		c.result.Warnings = append(c.result.Warnings, text.Count(summary.Skipped, "row")+" of the scored files had a gap, and got no score.")
	}
	return cmp.Or(err, asOutputError(errors.Join(table.Flush(), episodes.Flush())))
}
