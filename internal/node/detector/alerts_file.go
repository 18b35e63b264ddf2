package detector

import (
	"bytes"
	"io"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// AlertFile is the alerts.csv of a device whose alerts stay with it. It has all that the box holds, and at most as many older ones.
type AlertFile struct {
	// Publish replaces a file. Extend adds to one, and may be nil.
	Publish func(name string, fill func(io.Writer) error) error
	Extend  func(name string, more []byte) error
	rows    int
}

// Show is a [ShowAlerts]. It appends, and writes the file anew only at the start, and each time that it has doubled.
func (f *AlertFile) Show(held, added []*wire.Score, _ int64) error {
	f.rows += len(added)
	// A file that cannot be extended, perhaps since its owner has moved it, is written anew too.
	if len(added) > 0 && f.Extend != nil && f.rows <= 2*len(held) && f.extend(added) == nil {
		return nil
	}
	f.rows = len(held)
	return f.Publish(app.AlertsFile, func(w io.Writer) error { return app.WriteAlerts(w, held) })
}

func (f *AlertFile) extend(added []*wire.Score) error {
	var table bytes.Buffer
	if err := app.WriteAlerts(&table, added); err != nil {
		return err
	}
	_, rows, _ := bytes.Cut(table.Bytes(), []byte("\n"))
	return f.Extend(app.AlertsFile, rows)
}
