package results

import (
	"time"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const windowsFile = "windows.csv"

var (
	windowsHeader = []string{"window", "time", "records", "first_singular_value", "drift"}
	// Each run numbers its windows from the start, so it takes the time too to tell two apart.
	windowsKey = []int{0, 1}
)

// Window is one window of a live job.
type Window struct {
	Number  int64
	Time    time.Time
	Records int64
	// First is the first singular value, and Drift how far the first eigenvector has turned.
	First, Drift float64
}

// WindowsOf returns the latest windows in the left node's result, oldest first.
func WindowsOf(outcome *wire.Result) (windows []Window) {
	for _, w := range outcome.GetHistory() {
		windows = append(windows, Window{
			Number:  w.GetNumber(),
			Time:    time.UnixMilli(w.GetUnixMs()).UTC(),
			Records: w.GetRecords(),
			First:   w.GetFirstValue(),
			Drift:   w.GetDrift(),
		})
	}
	return windows
}

func (w Window) row() []string {
	return new(csvout.Table).Int(w.Number).Text(w.Time.Format(time.RFC3339Nano)).Int(w.Records).Floats(w.First, w.Drift).Row()
}

// mergeWindows returns the rows of the file in dir, and after them those of the windows that it lacks.
func mergeWindows(dir string, windows []Window) (*outdir.Rows, error) {
	rows, err := outdir.ReadRows(dir, windowsFile, windowsHeader, windowsKey...)
	if err != nil {
		return nil, err
	}
	for _, w := range windows {
		rows.Add(w.row())
	}
	return rows, nil
}

// AddWindows adds windows.csv, with these windows after those that the folder has.
func (s *Set) AddWindows(windows []Window) error {
	rows, err := mergeWindows(s.dir, windows)
	if err != nil {
		return err
	}
	return s.add(windowsFile, rows.Write)
}

// SaveWindows adds windows to the file in dir, and touches no other file. It is safe for concurrent use.
func SaveWindows(dir string, windows []Window) error {
	saving.Lock()
	defer saving.Unlock()
	rows, err := mergeWindows(dir, windows)
	if err != nil || len(rows.All()) == len(rows.Earlier) {
		return err
	}
	return outdir.Save(dir, windowsFile, rows.Write)
}
