package source

import (
	"errors"
	"fmt"
	"io"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// fileKind is a kind whose records are in files.
type fileKind interface {
	// text opens one as delimited text or JSON Lines.
	text(r Reading, p part) (*table.File, error)
}

// files is what those kinds have in common.
type files struct{ sessionless }

func (files) open(r Reading, rules table.Rules) (table.Source, error) {
	return openFiles(r, func(texts table.Texts) (recordReader, error) {
		return table.NewRecords(texts, r.formatOfFiles(), rules)
	})
}

// count checks the headers, and bounds the rows.
func (files) count(r Reading, texts table.Texts) (table.Census, error) {
	return table.Count(texts, r.formatOfFiles(), r.rules())
}

// formatOfFiles lets the reader look through all of them, where a date does not show the order of its day and month.
func (r Reading) formatOfFiles() table.Format {
	format := r.Format()
	format.Again = func() (table.Texts, io.Closer, error) {
		p, err := r.parts()
		if err != nil {
			return nil, nil, err
		}
		return p.next, p, nil
	}
	return format
}

// recordReader is the records of a source's files.
type recordReader interface {
	Next() (table.Record, error)
	Tally() table.Tally
}

// fileRecords ends in an error if the files are not those that were inspected.
type fileRecords struct {
	recordReader
	parts   *parts
	reading Reading
}

func openFiles(r Reading, read func(table.Texts) (recordReader, error)) (table.Source, error) {
	p, err := r.parts()
	if err != nil {
		return nil, err
	}
	if len(p.pending) == 0 {
		return nil, r.rewritten()
	}
	records, err := read(p.next)
	if err != nil {
		_ = p.Close()
		return nil, err
	}
	return &fileRecords{records, p, r}, nil
}

func (r Reading) rewritten() error {
	return fmt.Errorf("%s was rewritten while the job ran; apply again to start afresh", r.Source.GetPath())
}

func (f *fileRecords) Next() (table.Record, error) {
	record, err := f.recordReader.Next()
	if r := &f.reading; err != nil && errors.Is(err, io.EOF) && r.Device != nil && fingerprint(r.Device, f.parts.facts().hash) != r.Source.GetFingerprint() {
		err = r.rewritten()
	}
	return record, err
}

func (f *fileRecords) Close() error { return f.parts.Close() }

func (f *fileRecords) SkipTo(row int64) bool { return table.Skip(f.recordReader, row) }
