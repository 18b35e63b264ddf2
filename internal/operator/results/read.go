package results

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// Scored is a row of scores.csv or alerts.csv, as it is read back.
type Scored struct {
	Alert
	Flagged bool
	// HasExcess is false for the scores of an earlier release, whose file lacks that column.
	HasExcess bool
}

// When returns the data's own time, or else the device's. It is zero if the record has neither.
func (a Alert) When() time.Time {
	if a.DataTime.IsZero() {
		return a.Time
	}
	return a.DataTime
}

// VisitScores reads scores.csv or alerts.csv, of any release, one row at a time.
func VisitScores(dir, name string, visit func(Scored)) error {
	path := filepath.Join(dir, name)
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("%w; run \"fogsvd apply\"", err)
	}
	defer func() { _ = file.Close() }()
	reader := csv.NewReader(file)
	header, err := reader.Read()
	if err != nil || !slices.Contains(header, "device") || !slices.Contains(header, "row") {
		return fmt.Errorf("%s is damaged in line 1; apply with --rerun", path)
	}
	for line := 2; ; line++ {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		row := namedRow{header: header, cells: cells, damaged: err != nil}
		scored := row.scored()
		if row.damaged {
			return fmt.Errorf("%s is damaged in line %d; apply with --rerun", path, line)
		}
		visit(scored)
	}
}

// namedRow finds cells by the names of their columns. A column that is absent is empty.
type namedRow struct {
	header, cells []string
	// damaged says that a cell could not be read.
	damaged bool
}

func (r *namedRow) scored() Scored {
	s := Scored{Flagged: r.text("flagged") != "false", HasExcess: r.text("excess") != ""}
	s.Score = Score{
		Device: r.text("device"), Row: int64(r.number("row")), ID: r.text("id"), Excess: r.number("excess"),
		Blame: r.text("blame"), DataTime: r.time("data_time"), File: r.text("file"), Kind: r.text("kind"),
	}
	s.T2 = r.number("t2")
	s.Residual = r.number("residual")
	s.Eigenvector = r.number("eigenvector")
	s.Distance = r.number("distance")
	s.Time = r.time("time")
	return s
}

func (r *namedRow) text(name string) string {
	if j := slices.Index(r.header, name); j >= 0 && j < len(r.cells) {
		return text.Uncell(r.cells[j])
	}
	return ""
}

func (r *namedRow) number(name string) float64 {
	cell := r.text(name)
	if cell == "" {
		return 0
	}
	number, err := strconv.ParseFloat(cell, 64)
	r.damaged = r.damaged || err != nil
	return number
}

func (r *namedRow) time(name string) time.Time {
	cell := r.text(name)
	if cell == "" {
		return time.Time{}
	}
	when, err := time.Parse(time.RFC3339Nano, cell)
	r.damaged = r.damaged || err != nil
	return when
}

// ReadEpisodes returns those of all runs that the file in dir has.
func ReadEpisodes(dir string) (episodes []Episode, err error) {
	rows, err := outdir.ReadRows(dir, outdir.Written(dir, app.EpisodesFile), episodesHeader)
	if err != nil {
		return nil, err
	}
	for _, row := range rows.Earlier {
		episodes = append(episodes, parseEpisode(row))
	}
	return episodes, nil
}

// ReadWindows returns those of all runs that the file in dir has.
func ReadWindows(dir string) (windows []Window, err error) {
	rows, err := outdir.ReadRows(dir, windowsFile, windowsHeader)
	if err != nil {
		return nil, err
	}
	for i, cells := range rows.Earlier {
		row := namedRow{header: windowsHeader, cells: cells}
		windows = append(windows, Window{
			Number: int64(row.number("window")), Time: row.time("time"), Records: int64(row.number("records")),
			First: row.number("first_singular_value"), Drift: row.number("drift"),
		})
		if row.damaged {
			return nil, fmt.Errorf("%s is damaged in line %d; remove that line", filepath.Join(dir, windowsFile), i+2)
		}
	}
	return windows, nil
}

// Extend adds a flagged record to its episode, which is its device's last in the list or a new one.
func Extend(episodes []Episode, a Alert) []Episode { return extend(episodes, a) }

// Add counts a record that is read back.
func (s *Summary) Add(record Scored) { s.addScore(record.Score) }

// AddEpisode counts an episode that is read back.
func (s *Summary) AddEpisode(episode Episode) { s.addEpisode(episode) }
