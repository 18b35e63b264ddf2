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
	// Calibrate is a file of healthy records, from which a detector learns what is a device's own.
	Calibrate string
	// Warn hears what the output does not show.
	Warn func(message string)
}

// sourceAt reads a local file as the job's devices read theirs.
func (m *Model) sourceAt(in Input, path string) *wire.Source {
	from := source.OfFile(path)
	if app.Named(m.App).Traits().OnRatings {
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
	return from
}

func (m *Model) open(s *wire.Settings, in Input, path string) (table.Source, error) {
	from := m.sourceAt(in, path)
	from.Scored = proto.CloneOf(from)
	if app.Named(m.App).Traits().OnRatings {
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
	case app.OwnBaseline(s):
		return errors.New(`this model is of each device's own z-scores, so it has no coordinates for readings; use "fogsvd score" with --calibrate`)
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
