package results

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// Episode is consecutive flagged records of one device, or a time in which it is silent or frozen.
type Episode struct {
	Device                     string
	FirstRow, LastRow, Records int64
	// Peak is the largest excess, at PeakRow. Blame is that record's.
	PeakRow         int64
	Peak            float64
	Blame           string
	FirstID, LastID string
	// Start and End are zero in a batch job.
	Start, End time.Time
	Kind       string
	// DataStart and DataEnd are zero unless the source has times. File has the first record.
	DataStart, DataEnd time.Time
	File               string
}

func episodesFile(dir string) string { return outdir.Beside(dir, app.EpisodesFile) }

var episodesHeader = []string{
	"device", "first_row", "last_row", "records", "peak_row", "peak", "blame", "first_id", "last_id", "start", "end",
	"kind", "data_start", "data_end", "file",
}

// extend adds a flagged record to its episode, which is its device's last or a new one.
func extend(episodes []Episode, a Alert) []Episode {
	e := continuedBy(episodes, a)
	if e == nil {
		episodes = append(episodes, Episode{
			Device: a.Device, FirstRow: a.Row, FirstID: a.ID, Start: a.Time,
			Kind: cmp.Or(a.Kind, app.Fault), DataStart: a.DataTime, File: a.File,
		})
		e = &episodes[len(episodes)-1]
	}
	e.LastRow = a.Row
	e.LastID = a.ID
	e.End = a.Time
	e.DataEnd = a.DataTime
	e.Records++
	if a.Excess > e.Peak {
		e.PeakRow = a.Row
		e.Peak = a.Excess
		e.Blame = a.Blame
	}
	return episodes
}

// continuedBy returns the episode that a flagged record goes on with, or nil if it begins one.
func continuedBy(episodes []Episode, a Alert) *Episode {
	if a.Episode == a.Row || a.Episode == 0 {
		return nil
	}
	for i, last := range slices.Backward(episodes) {
		if last.Device != a.Device || last.isLapse() {
			continue
		}
		// A device that has joined anew counts its rows from the start again.
		if last.FirstRow < a.Episode || last.LastRow >= a.Row {
			return nil
		}
		return &episodes[i]
	}
	return nil
}

func (e Episode) write(table *csvout.Table) {
	table.Text(e.Device).Int(e.FirstRow).Int(e.LastRow).Int(e.Records).Int(e.PeakRow).Floats(e.Peak)
	table.Text(e.Blame, e.FirstID, e.LastID, stampOrEmpty(e.Start), stampOrEmpty(e.End))
	table.Text(e.Kind, stampOrEmpty(e.DataStart), stampOrEmpty(e.DataEnd), e.File).End()
}

func stampOrEmpty(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339Nano)
}

// parseEpisode reads a row of the file. A cell that cannot be read counts as zero.
func parseEpisode(row []string) Episode {
	e := Episode{Device: row[0], Blame: text.Uncell(row[6]), FirstID: text.Uncell(row[7]), LastID: text.Uncell(row[8])}
	for i, number := range []*int64{&e.FirstRow, &e.LastRow, &e.Records, &e.PeakRow} {
		*number, _ = strconv.ParseInt(row[1+i], 10, 64)
	}
	e.Peak, _ = strconv.ParseFloat(row[5], 64)
	e.Start, _ = time.Parse(time.RFC3339Nano, row[9])
	e.End, _ = time.Parse(time.RFC3339Nano, row[10])
	e.Kind = cmp.Or(text.Uncell(row[11]), app.Fault)
	e.DataStart, _ = time.Parse(time.RFC3339Nano, row[12])
	e.DataEnd, _ = time.Parse(time.RFC3339Nano, row[13])
	e.File = text.Uncell(row[14])
	return e
}
