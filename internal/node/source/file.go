package source

import (
	"errors"
	"fmt"
	"io"

	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// recordReader is the records of one open file.
type recordReader interface {
	Next() (table.Record, error)
	Tally() table.Tally
}

// fileRecords ends in an error if the file is not the one that was inspected.
type fileRecords struct {
	recordReader
	file    *table.File
	reading Reading
}

func openFile(r Reading, read func(*table.File) (recordReader, error)) (table.Source, error) {
	file, err := table.OpenPrefix(r.Source.GetPath(), r.size())
	if err != nil {
		return nil, err
	}
	records, err := read(file)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return fileRecords{records, file, r}, nil
}

func (f fileRecords) Next() (table.Record, error) {
	record, err := f.recordReader.Next()
	if r := &f.reading; err != nil && errors.Is(err, io.EOF) && r.Device != nil && fingerprint(r.Device, f.file.Sum()) != r.Source.GetFingerprint() {
		err = fmt.Errorf("%s was rewritten while the job ran; apply again to start afresh", r.Source.GetPath())
	}
	return record, err
}

func (f fileRecords) Close() error { return f.file.Close() }

func (f fileRecords) SkipTo(row int64) bool { return table.Skip(f.recordReader, row) }
