package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/series"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// Input is a local file that a model is applied to.
type Input struct {
	Path string
	// Offer is set in place of Path for a member's own offer, which is read as its policy says.
	Offer *wire.Source
	// ID names the column that labels each row, in place of the job's.
	ID string
	// Calibrate is a file of healthy records, for empirical limits.
	Calibrate string
	// Warn hears what the output does not show.
	Warn func(message string)
}

func (m *Model) open(s *wire.Settings, in Input, path string) (table.Source, error) {
	from := source.OfFile(path)
	ratings := app.Named(m.App).Traits().OnRatings
	if ratings {
		from.Kind, from.User, from.Item, from.Rating = spec.SourceRatings, "user", "item", "rating"
	}
	if m.Source != nil && m.Source.Kind == from.GetKind() {
		own := *m.Source
		own.Path = path
		from = translate.Source(&spec.Job{}, spec.Node{Source: &own})
	}
	if in.Offer != nil {
		from = proto.CloneOf(in.Offer)
		from.Path = cmp.Or(path, from.GetPath())
	}
	from.Id = cmp.Or(in.ID, from.GetId())
	from.Scored = proto.CloneOf(from)
	if ratings {
		return source.Reading{Settings: s, Source: from}.Open()
	}
	return series.OpenScored(source.Reading{Settings: s, Source: from})
}

// stream writes a table, with what row adds for each record.
func (m *Model) stream(ctx context.Context, s *wire.Settings, in Input, w io.Writer, header []string, row func(*csvout.Table, table.Record)) error {
	records, err := m.open(s, in, in.Path)
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	out := csvout.NewTable(w, header...)
	for ctx.Err() == nil && err == nil {
		var record table.Record
		if record, err = records.Next(); err == nil {
			row(out, record)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	// The table is written whole first, so that no warning lands inside one of its lines.
	err = cmp.Or(err, context.Cause(ctx), out.Flush())
	if skipped := records.Tally().Skipped; skipped > 0 {
		in.Warn(text.Count(skipped, "row") + " had a gap, and are left out.")
	}
	return err
}

// streamKnown is stream for the records whose levels the model knows. Any other would pass for a column's first level.
func (m *Model) streamKnown(
	ctx context.Context, s *wire.Settings, in Input, w io.Writer, header []string, row func(*csvout.Table, table.Record),
) error {
	l, strays := layout.Of(s), int64(0)
	columns := l.Columns()[:l.Modelled()]
	err := m.stream(ctx, s, in, w, header, func(out *csvout.Table, record table.Record) {
		if record.Outside && lacksLevel(columns, record) {
			strays++
			return
		}
		row(out, record)
	})
	if strays > 0 {
		in.Warn(fmt.Sprintf("The output leaves out %s with a value that is none of its column's levels.", text.Count(strays, "record")))
	}
	return err
}

// lacksLevel says that all levels of some reading are 0. Those of a gap are NaN.
func lacksLevel(columns []layout.Column, record table.Record) bool {
	lacking := 0.0
	for j, c := range columns {
		if c.Level == layout.NoLevel || math.IsNaN(record.Exact[j]) {
			continue
		}
		if c.Level == 0 {
			lacking++
		}
		lacking -= record.Exact[j]
	}
	return lacking > 0
}

// Transform writes each record's coordinates, or what the model predicts for it.
func (m *Model) Transform(ctx context.Context, in Input, w io.Writer) error {
	switch s := m.settings(); {
	case app.Named(m.App).Traits().OnRatings:
		return m.recommend(ctx, s, in, w)
	case m.Settings["target"].Text != "":
		return m.predict(ctx, s, in, w)
	default:
		z := make([]float64, len(m.Names))
		header := csvout.Components(len(m.Components), "row", "id")
		return m.streamKnown(ctx, s, in, w, header, func(out *csvout.Table, record table.Record) {
			floats.Div(floats.SubTo(z, filled(record.Exact, m.Means), m.Means), m.Scales)
			out.Int(record.Row).Text(record.ID)
			for _, component := range m.Components {
				out.Floats(floats.Dot(z, component))
			}
			out.End()
		})
	}
}

// filled puts the mean in each gap.
func filled(record, means []float64) []float64 {
	for j, value := range record {
		if math.IsNaN(value) {
			record[j] = means[j]
		}
	}
	return record
}

// predict needs the target in the file only if its lags are among the columns that explain it.
func (m *Model) predict(ctx context.Context, s *wire.Settings, in Input, w io.Writer) error {
	if m.Coefficients == nil {
		return errors.New("this window of the job has no coefficients; fetch a later one")
	}
	target := slices.Index(m.Names, m.Settings["target"].Text)
	slopes, means := slices.Insert(slices.Clone(m.Coefficients[1:]), target, 0), m.Means
	if m.Lags == 0 {
		l := layout.Of(s)
		reading := l.Columns()[target].Reading
		own := l.ByReading()[reading]
		slopes = slices.Delete(slopes, own[0], own[0]+len(own))
		means = slices.Delete(slices.Clone(means), own[0], own[0]+len(own))
		l.Readings = slices.Delete(l.Readings, reading, reading+1)
		s.Columns = l.Encode()
	}
	return m.streamKnown(ctx, s, in, w, []string{"row", "id", "prediction"}, func(out *csvout.Table, record table.Record) {
		out.Int(record.Row).Text(record.ID).Floats(m.Coefficients[0] + floats.Dot(slopes, filled(record.Exact, means))).End()
	})
}

func (m *Model) recommend(ctx context.Context, s *wire.Settings, in Input, w io.Writer) error {
	predictor, ratings := apps.Predictor{Means: m.Means, Scales: m.Scales, Components: slices.Concat(m.Components...)}, make([]float64, len(m.Names))
	return m.stream(ctx, s, in, w, []string{"user", "item", "prediction", "rated"}, func(out *csvout.Table, user table.Record) {
		for j, column := range m.Columns {
			ratings[j] = float64(int64(user.Values[j])+column.Min) / math.Pow10(column.Decimals)
		}
		for item, prediction := range predictor.Predict(ratings) {
			out.Text(user.ID, m.Names[item]).Floats(prediction).Text(strconv.FormatBool(user.Rated[item])).End()
		}
	})
}

// Score writes each record's scores as a device would. The eigenvector score takes every
// component, so it is empty unless the job kept them all.
func (m *Model) Score(ctx context.Context, in Input, w io.Writer) error {
	if m.Limits == nil {
		return fmt.Errorf(`this is a model of app %s, which has no scores; use "fogsvd transform"`, m.App)
	}
	s, whole := m.settings(), len(m.Components) == len(m.Names)
	detector := &wire.Detector{
		Means: m.Means, Scales: m.Scales, Eigenvectors: slices.Concat(m.Components...), Kept: int32(min(len(m.Components), m.Rank)),
		Limits: &wire.Score{T2: m.Limits.T2, Residual: m.Limits.Residual, Eigenvector: m.Limits.Eigenvector},
	}
	for _, value := range m.SingularValues {
		detector.Eigenvalues = append(detector.Eigenvalues, value*value/float64(max(m.Records-1, 1)))
	}
	scorer, err := app.NewScorer(s, detector)
	switch {
	case err != nil:
	case in.Calibrate != "":
		err = scorer.Calibrate(ctx, func() (table.Source, error) { return m.open(s, in, in.Calibrate) })
	case app.Empirical(s):
		in.Warn("The job's devices keep their empirical limits, so these flags go by Gaussian ones. For the same flags, give --calibrate the device's healthy file.")
	}
	if err != nil {
		return err
	}
	if !whole && slices.Contains(app.FlagOn(s), "eigenvector") {
		in.Warn(`The model has only the kept components, so there is no eigenvector score, and it flags nothing here. flag_on = ["t2", "residual"] makes the job do the same.`)
	}
	return m.stream(ctx, s, in, w, []string{"row", "id", "t2", "residual", "eigenvector", "flagged", "blame"}, func(out *csvout.Table, record table.Record) {
		score, _ := scorer.Next(record, 0)
		if out.Int(record.Row).Text(record.ID).Floats(score.GetT2(), score.GetResidual()); whole {
			out.Floats(score.GetEigenvector())
		} else {
			out.Text("")
		}
		out.Text(strconv.FormatBool(score.GetFlagged()), score.GetBlame()).End()
	})
}
