package scaffold

import (
	"slices"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// This file fits a detector's columns to the files that it is to score.

func (d *Draft) scoredInput(path string) *input { return inputOf(d.sourceAt(path)) }

// findUnscorable notes the columns that a file of --score lacks.
func (d *Draft) findUnscorable(columns []string) {
	d.detector.lacking = map[string]string{}
	for _, path := range d.Score {
		if d.opensWith(path, columns) {
			continue
		}
		lacked := slices.DeleteFunc(slices.Clone(columns), func(column string) bool { return d.opensWith(path, []string{column}) })
		if len(lacked) == len(columns) { // it cannot be read at all, and the plan will say why
			continue
		}
		for _, column := range lacked {
			d.detector.lacking[column] = path
		}
	}
}

func (d *Draft) opensWith(path string, columns []string) bool {
	in := d.scoredInput(path)
	texts, closer, err := in.open()
	if err != nil {
		return false
	}
	defer func() { _ = closer.Close() }()
	_, err = table.OpenCells(texts, d.format(in), columns, nil)
	return err == nil
}

// A column that has changed so often has shown all the decimals that it has.
const changesShowDecimals = 20

// matchDecimals rounds the model's records as the scored ones are. A model of finer ones would take that rounding for a fault.
func (d *Draft) matchDecimals() {
	for _, path := range d.Score {
		scored, err := d.surveyAlone(d.scoredInput(path))
		if err != nil { // the plan will say why
			continue
		}
		var coarser []string
		for j, p := range scored.Columns {
			if p.Rises+p.Falls >= changesShowDecimals && p.Decimals < d.Columns[j].Decimals {
				d.Columns[j].Decimals = p.Decimals
				coarser = append(coarser, strconv.Quote(p.Name))
			}
		}
		if coarser != nil {
			d.note("{} has fewer decimals in {}. The job rounds its own records alike, or that rounding would look like a fault.", path, text.Names(coarser))
		}
	}
}
