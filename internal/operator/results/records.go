package results

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Factors is the part of a decomposition that all records share.
type Factors struct {
	// The normalized table is (x − Means)/Scales, column by column.
	Columns       []string
	Means, Scales []float64
	// Values are the singular values that were kept. Components has a row for each column.
	Values     []float64
	Components [][]float64
	Records    int64
	Devices    []string
	// Error is the Frobenius norm of what the kept components leave out.
	Error float64
	// Blur is the deviation of the noise on each coordinate of a record.
	Blur float64
}

// Record is one record's row of the per-record factor.
type Record struct {
	Device string
	Row    int64
	ID     string
	Factor []float64
}

// Records fills the files that have an entry for each record.
type Records struct {
	tables []*recordTable
	// archive is nil unless the app compresses.
	archive *archiveFile
}

// BeginRecords adds those of the app's files that are made from the per-record factor. There may be none.
func (s *Set) BeginRecords(settings *wire.Settings, factors Factors) (*Records, error) {
	r := &Records{}
	for _, name := range app.Named(settings.GetApp()).Files(settings) {
		var err error
		switch name {
		case app.RecordsFile:
			err = r.beginTable(s, name, slices.Repeat([]float64{1}, len(factors.Values)))
		case app.ReducedFile:
			err = r.beginTable(s, name, factors.Values)
		case app.ArchiveFile:
			r.archive, err = s.beginArchive(factors)
		}
		if err != nil {
			return nil, err
		}
	}
	return r, nil
}

// Add writes a record to each file. Errors in writing come out of [Records.End].
func (r *Records) Add(record Record) {
	for _, table := range r.tables {
		table.add(record)
	}
	if r.archive != nil {
		r.archive.add(record)
	}
}

// End ends the files, and returns the size of the archive, or 0 if there is none.
func (r *Records) End() (archiveBytes int64, err error) {
	for _, table := range r.tables {
		err = cmp.Or(err, table.rows.Flush())
	}
	if err != nil || r.archive == nil {
		return 0, err
	}
	return r.archive.writer.Close()
}

// recordTable is a CSV file that has each component of the factor times a weight.
type recordTable struct {
	rows              *csvout.Table
	weights, weighted []float64
}

func (r *Records) beginTable(s *Set, name string, weights []float64) error {
	rows, err := s.beginTable(name, csvout.Components(len(weights), "device", "row", "id")...)
	if err != nil {
		return err
	}
	r.tables = append(r.tables, &recordTable{rows: rows, weights: weights, weighted: make([]float64, len(weights))})
	return nil
}

func (t *recordTable) add(record Record) {
	floats.MulTo(t.weighted, record.Factor, t.weights)
	t.rows.Text(record.Device).Int(record.Row).Text(record.ID).Floats(t.weighted...).End()
}
