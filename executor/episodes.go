package executor

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// Episode is consecutive flagged records of one device.
type Episode struct {
	Device   string `json:"device"`
	FirstRow int64  `json:"first_row"`
	LastRow  int64  `json:"last_row"`
	Records  int64  `json:"records"`
	// Peak is the largest ratio of a score to its limit, at PeakRow. Blame is that record's.
	PeakRow int64   `json:"peak_row"`
	Peak    float64 `json:"peak"`
	Blame   string  `json:"blame"`
	FirstID string  `json:"first_id,omitempty"`
	LastID  string  `json:"last_id,omitempty"`
	// Start and End are by the device's clock, in a live job.
	Start time.Time `json:"start,omitzero"`
	End   time.Time `json:"end,omitzero"`
}

// Rows says where the episode is in its source.
func (e Episode) Rows() string {
	if e.FirstRow == e.LastRow {
		return text.Number(e.FirstRow)
	}
	return text.Number(e.FirstRow) + " to " + text.Number(e.LastRow)
}

func episodesFile(dir string) string { return outdir.Beside(dir, app.EpisodesFile) }

var episodesHeader = []string{"device", "first_row", "last_row", "records", "peak_row", "peak", "blame", "first_id", "last_id", "start", "end"}

// extend adds a flagged record to its episode, which is its device's last or a new one.
func extend(episodes []Episode, a Alert) []Episode {
	i := len(episodes) - 1
	for i >= 0 && a.episode != a.Row && episodes[i].Device != a.Device {
		i--
	}
	if i < 0 || a.episode == a.Row || a.episode == 0 || episodes[i].FirstRow < a.episode || episodes[i].LastRow >= a.Row {
		episodes = append(episodes, Episode{Device: a.Device, FirstRow: a.Row, FirstID: a.ID, Start: a.Time})
		i = len(episodes) - 1
	}
	e := &episodes[i]
	e.LastRow, e.LastID, e.End = a.Row, a.ID, a.Time
	if e.Records++; a.Excess > e.Peak {
		e.PeakRow, e.Peak, e.Blame = a.Row, a.Excess, a.Blame
	}
	return episodes
}

func (e Episode) cells(table *csvout.Table) *csvout.Table {
	stamp := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.Format(time.RFC3339Nano)
	}
	return table.Text(e.Device).Int(e.FirstRow).Int(e.LastRow).Int(e.Records).Int(e.PeakRow).Floats(e.Peak).Text(e.Blame, e.FirstID, e.LastID, stamp(e.Start), stamp(e.End))
}

func episodeOf(row []string) Episode {
	e := Episode{Device: row[0], Blame: text.Uncell(row[6]), FirstID: text.Uncell(row[7]), LastID: text.Uncell(row[8])}
	for i, number := range []*int64{&e.FirstRow, &e.LastRow, &e.Records, &e.PeakRow} {
		*number, _ = strconv.ParseInt(row[1+i], 10, 64)
	}
	e.Peak, _ = strconv.ParseFloat(row[5], 64)
	e.Start, _ = time.Parse(time.RFC3339Nano, row[9])
	e.End, _ = time.Parse(time.RFC3339Nano, row[10])
	return e
}

func (a *Anomalies) addEpisode(episode Episode) {
	const top = 20
	a.EpisodeCount++
	at, _ := slices.BinarySearchFunc(a.Episodes, episode, func(a, b Episode) int { return cmp.Or(cmp.Compare(b.Peak, a.Peak), -1) })
	a.Episodes = slices.Insert(a.Episodes, at, episode)[:min(len(a.Episodes)+1, top)]
}

// alertFiles are alerts.csv, and episodes.csv, which grows with it.
type alertFiles struct {
	alerts   *outdir.Rows
	episodes []Episode
	grown    bool
}

func readAlertFiles(dir string) (*alertFiles, error) {
	alerts, err := outdir.ReadRows(dir, app.AlertsFile, []string{"device", "row", "id", "t2", "residual", "eigenvector", "excess", "time", "blame"}, 0, 1, 7)
	if err != nil {
		return nil, err
	}
	episodes, err := outdir.ReadRows(dir, episodesFile(dir), episodesHeader)
	if err != nil {
		return nil, err
	}
	files := &alertFiles{alerts: alerts}
	for _, row := range episodes.Earlier {
		files.episodes = append(files.episodes, episodeOf(row))
	}
	return files, nil
}

func (f *alertFiles) add(alerts []Alert) {
	for _, alert := range alerts {
		if f.alerts.Add(alert.row()) {
			f.episodes, f.grown = extend(f.episodes, alert), true
		}
	}
}

func (f *alertFiles) writeEpisodes(w io.Writer) error {
	table := csvout.NewTable(w, episodesHeader...)
	for _, episode := range f.episodes {
		episode.cells(table).End()
	}
	return table.Flush()
}

// save puts the two in place by themselves.
func (f *alertFiles) save(dir string) error {
	if !f.grown {
		return nil
	}
	return asOutputError(cmp.Or(outdir.Save(dir, app.AlertsFile, f.alerts.Write), outdir.Save(dir, episodesFile(dir), f.writeEpisodes)))
}

// summarizeEpisodes counts the episodes that began at this run's first alert or later, and warns of one that the model has been learning.
func (c *collecting) summarizeEpisodes(episodes []Episode, since time.Time) {
	var learnt []string
	history := c.result.Live.History
	for _, e := range episodes {
		if e.End.Before(since) {
			continue
		}
		c.result.Anomalies.addEpisode(e)
		// A pane's worth of one device's records, or near it, is no passing blip.
		if share := history[len(history)-1].Records / int64(max(1, c.result.Live.Panes*len(c.result.Included))); e.Records >= max(share/2, 10) && !slices.Contains(learnt, e.Device) {
			learnt = append(learnt, e.Device)
		}
	}
	if learnt != nil && app.LearnsFlagged(c.settings) {
		c.result.Warnings = append(c.result.Warnings, fmt.Sprintf(
			`The model has taken in a long episode of %s, and may now count that fault as normal. learn = "unflagged" keeps flagged records out.`, text.Names(learnt)))
	}
}
