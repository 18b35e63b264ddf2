package nodeagent

import (
	"context"
	"errors"
	"io"
	"strconv"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/node/table"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/opening"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// recommend has the predictions of this device's batches opened to it, and keeps
// them here: all in one file, and each user's best unrated items in another.
func (d *device) recommend(ctx context.Context, batches int64) error {
	publish, items := d.agent.config.Publish, d.settings.GetColumns()
	return publish(wire.PredictionsFile, func(first io.Writer) error {
		return publish(wire.RecommendationsFile, func(second io.Writer) error {
			all, best := outdir.NewTable(first, "user", "item", "prediction", "rated"), outdir.NewTable(second, "user", "item", "prediction", "rank")
			err := d.predict(ctx, batches, func(user table.Record, predictions []float64) {
				for item, prediction := range predictions {
					all.Text(user.ID, items[item].GetName()).Floats(prediction).Text(strconv.FormatBool(user.Rated[item])).End()
				}
				for rank, item := range apps.Best(predictions, user.Rated, int(d.settings.GetTop())) {
					best.Text(user.ID, items[item].GetName()).Floats(predictions[item]).Int(int64(rank + 1)).End()
				}
			})
			return errors.Join(err, all.Flush(), best.Flush())
		})
	})
}

func (d *device) predict(ctx context.Context, batches int64, use func(user table.Record, predictions []float64)) error {
	users, err := source.Open(d.settings, d.config.GetSource(), d.agent.config.Identity)
	if err != nil {
		return err
	}
	defer func() { _ = users.Close() }()
	changed := errors.New(d.config.GetSource().GetPath() + " was rewritten while the job ran; apply again to start afresh")
	for seq := range batches {
		batch, err := d.openBatch(ctx, &wire.BatchID{Device: d.config.GetNode(), Seq: seq})
		if err != nil {
			return err
		}
		for _, predictions := range batch {
			user, err := users.Next()
			if err != nil || len(predictions) != len(user.Rated) {
				return changed
			}
			use(user, predictions)
		}
		d.progress.update(func(s *wire.Status) { s.Handled += int64(len(batch)) })
	}
	if _, err := users.Next(); !errors.Is(err, io.EOF) {
		return changed
	}
	return nil
}

func (d *device) openBatch(ctx context.Context, id *wire.BatchID) ([][]float64, error) {
	return opening.Batch(ctx, d.settings, func(ctx context.Context, role string) (term *wire.Projected, err error) {
		err = d.call(ctx, role, 0, func(ctx context.Context, node wire.AgentClient) (err error) {
			if role == wire.Masker {
				term, err = node.RecoverProjection(ctx, id)
			} else {
				term, err = node.OpenProjection(ctx, id)
			}
			return err
		})
		return term, err
	})
}
