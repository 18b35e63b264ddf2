package app

import (
	"errors"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// The files of every job.
const (
	ValuesFile     = "singular_values.csv"
	ComponentsFile = "components.csv"
)

// Write writes the table as CSV.
func (t Table) Write(w io.Writer) error {
	file := csvout.NewTable(w, t.Header...)
	for i, label := range t.Labels {
		file.Text(label).Floats(t.Values[i]...).End()
	}
	return file.Flush()
}

// Aggregates returns the tables of a result that say nothing of any one record or device.
func Aggregates(s *wire.Settings, result *wire.Result) ([]Table, error) {
	kept := len(result.GetValues())
	if kept == 0 || len(result.GetComponents()) != kept*layout.Of(s).Modelled() {
		return nil, errors.New("the left node's result does not fit the job; apply with --rerun")
	}
	values := Table{File: ValuesFile, Header: []string{"component", "singular_value", "explained"}}
	for k, value := range result.GetValues() {
		values.Labels = append(values.Labels, strconv.Itoa(k+1))
		values.Values = append(values.Values, []float64{value, Explained(result, value)})
	}
	components := Table{File: ComponentsFile, Header: csvout.Components(kept, "column"), Labels: s.Names(), Values: slices.Collect(slices.Chunk(result.GetComponents(), kept))}
	findings, err := Named(s.GetApp()).Present(s, result)
	return append([]Table{values, components}, findings.Tables...), err
}

// Explained is the share of the variance that a singular value holds.
func Explained(result *wire.Result, value float64) float64 {
	return value * value / max(result.GetEnergy(), math.SmallestNonzeroFloat64)
}
