package executor

import (
	"cmp"
	"context"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// fetchScores fetches each device's scores into the files of a batch job.
func (c *collecting) fetchScores(ctx context.Context) error {
	anomalies := c.result.Anomalies
	marked := anomalies.Empirical || c.fleet.grants.FormOf(grant.Scores, grant.Alerts) != grant.Exact
	files, err := c.files.BeginScores(app.Flagging(anomalies.Limits, anomalies.FlagOn), marked)
	if err != nil {
		return outputError{err}
	}
	var suspect []string
	err = c.fromDevices(ctx, func(n *node) error {
		// A device counts whole or not at all, should it drop off half way.
		sent, err := n.scores(ctx, c.fleet.plan.Job.Timeout)
		if err != nil {
			return err
		}
		anomalies.Skipped += sent.skipped
		anomalies.Scored += sent.withheld + int64(len(sent.scores))
		files.AddDevice(n.Name, sent.scores)
		files.AddFrozen(n.Name, sent.frozen)
		if anomalies.limitIsSuspect(sent.scores) {
			suspect = append(suspect, n.Name)
		}
		return nil
	})
	summary, unwritten := files.End()
	anomalies.summarize(summary)
	if suspect != nil {
		c.result.warn("The limit of " + text.Names(suspect) + " is far above a usual one, so faults may be missed. " +
			"Some of the records that it takes for healthy are very unlike the rest. If those are an old fault, cut them out.")
	}
	if anomalies.Skipped > 0 {
		c.result.warn(text.Count(anomalies.Skipped, "row") + " of the scored files had a gap, and got no score.")
	}
	return cmp.Or(err, asOutputError(unwritten))
}

// deviceScores are the scores that a device has released, and counts of the rows that have none there.
type deviceScores struct {
	scores            []*wire.Score
	frozen            []*wire.Episode
	withheld, skipped int64
}

// scores fetches all pages of a device's scores.
func (n *node) scores(ctx context.Context, patience time.Duration) (deviceScores, error) {
	var all deviceScores
	for number := int64(0); ; number++ {
		var page *wire.Scores
		err := n.call(ctx, patience, func(ctx context.Context, device rpc.AgentClient) (err error) {
			page, err = device.GetScores(ctx, &wire.Page{Number: number})
			return err
		})
		if err != nil {
			return deviceScores{}, err
		}
		all.scores = append(all.scores, page.GetScores()...)
		all.frozen = append(all.frozen, page.GetFrozen()...)
		all.withheld += page.GetWithheld()
		all.skipped += page.GetSkipped()
		if page.GetLast() {
			return all, nil
		}
	}
}
