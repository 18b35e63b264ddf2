package app

import (
	"context"
	"errors"
	"io"
	"math"
	"strconv"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// recommend has each user's predictions opened to that user's device.
type recommend struct{ defaults }

// The files that it leaves on each device: all predictions, and each user's best unrated items.
const (
	PredictionsFile     = "predictions.csv"
	RecommendationsFile = "recommendations.csv"
)

var top = Setting{Name: "top", Kind: Number, Default: 10, Advice: func(value *wire.Option, s *wire.Settings) string {
	n, most := value.GetNumber(), len(s.GetColumns())+1000
	if n >= 1 && n <= float64(most) && n == math.Trunc(n) {
		return ""
	}
	return "It must be a whole number from 1 to " + text.Number(most) + "."
}}

func (recommend) Traits() Traits {
	return Traits{Name: "recommend", Settings: []Setting{top}, OnZScores: true, OnRatings: true}
}

// Under privacy the model is safe to hand out, and what layer 2 holds of a record is
// clipped. So devices then predict by themselves, from their whole records.
func (recommend) Grants(s *wire.Settings) grant.List {
	if s.GetPrivacy() != nil {
		return grant.List{{What: grant.Predictor, To: wire.Device, Form: grant.Noisy, Words: "the model that it makes its own users' predictions from"}}
	}
	return grant.List{{What: grant.Predictions, To: wire.Device, Words: "its own users' predictions, and with enough users the model behind them"}}
}

func (recommend) Fit(s *wire.Settings, model *apps.Model, outcome *wire.Outcome) error {
	if s.GetPrivacy() == nil {
		outcome.Projection = encodeProjection(model.Predictions())
		return nil
	}
	p := model.Predictor()
	outcome.Detector = &wire.Detector{Means: p.Means, Scales: p.Scales, Eigenvectors: p.Components}
	return nil
}

func (recommend) Finish(ctx context.Context, s *wire.Settings, device Device, notice *wire.Notice) error {
	items, count := s.Names(), int(top.in(s).GetNumber())
	predict := predictFromShares
	if s.GetPrivacy() != nil {
		predict = predictFromModel
	}
	return device.Publish(PredictionsFile, func(first io.Writer) error {
		return device.Publish(RecommendationsFile, func(second io.Writer) error {
			all := csvout.NewTable(first, "user", "item", "prediction", "rated")
			best := csvout.NewTable(second, "user", "item", "prediction", "rank")
			err := predict(ctx, s, device, notice, func(user table.Record, predictions []float64) {
				for item, prediction := range predictions {
					all.Text(user.ID, items[item]).Floats(prediction).Text(strconv.FormatBool(user.Rated[item])).End()
				}
				for rank, item := range apps.Best(predictions, user.Rated, count) {
					best.Text(user.ID, items[item]).Floats(predictions[item]).Int(int64(rank + 1)).End()
				}
			})
			return errors.Join(err, all.Flush(), best.Flush())
		})
	})
}

var errRewritten = errors.New("its ratings were rewritten while the job ran; apply again to start afresh")

// predictFromShares pairs the users in the device's file with the rows of its opened batches.
func predictFromShares(ctx context.Context, _ *wire.Settings, device Device, notice *wire.Notice, use func(user table.Record, predictions []float64)) error {
	users, err := device.Records()
	if err != nil {
		return err
	}
	defer func() { _ = users.Close() }()
	for number := range notice.GetNext() {
		batch, err := device.Projection(ctx, number)
		if err != nil {
			return err
		}
		for _, predictions := range batch {
			user, err := users.Next()
			if err != nil || len(predictions) != len(user.Rated) {
				return errRewritten
			}
			use(user, predictions)
		}
		device.Handled(len(batch))
	}
	if _, err := users.Next(); !errors.Is(err, io.EOF) {
		return errRewritten
	}
	return nil
}

func predictFromModel(ctx context.Context, s *wire.Settings, device Device, notice *wire.Notice, use func(user table.Record, predictions []float64)) error {
	model, items := notice.GetDetector(), len(s.GetColumns())
	if len(model.GetMeans()) != items || len(model.GetScales()) != items || len(model.GetEigenvectors())%items != 0 {
		return errModel
	}
	predictor := &apps.Predictor{Means: model.GetMeans(), Scales: model.GetScales(), Components: model.GetEigenvectors()}
	users, err := device.Records()
	if err != nil {
		return err
	}
	defer func() { _ = users.Close() }()
	for ctx.Err() == nil {
		user, err := users.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if !table.IsVoid(user.Values) {
			use(user, predictor.Predict(inUnits(s, user.Values)))
		}
		device.Handled(1)
	}
	return ctx.Err()
}
