package results

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Alert is a record that a live device has flagged.
type Alert struct {
	Score
	// Episode is the row at which its episode began, or 0 if the device does not say.
	Episode int64
	// Time is by the device's clock.
	Time time.Time
	// Unread says that no watch or output has had it before.
	Unread bool
}

// AlertsOf returns the alerts in a device's answer, which may be nil.
func AlertsOf(device string, box *wire.Alerts) (alerts []Alert) {
	for _, sent := range box.GetAlerts() {
		alerts = append(alerts, Alert{
			Score:   scoreOf(device, sent),
			Episode: sent.GetEpisode(),
			Time:    time.UnixMilli(sent.GetUnixMs()).UTC(),
			Unread:  sent.GetRow() > box.GetRead(),
		})
	}
	return alerts
}

var (
	alertsHeader = []string{"device", "row", "id", "t2", "residual", "eigenvector", "excess", "time", "blame", "distance", "data_time", "file"}
	// Two rows are the same alert if they agree in device, row and time.
	alertsKey = []int{0, 1, 7}
)

func (a Alert) row() []string {
	cells := new(csvout.Table).Text(a.Device).Int(a.Row).Text(a.ID)
	cells.Floats(a.T2, a.Residual, a.Eigenvector, a.Excess)
	cells.Text(a.Time.Format(time.RFC3339Nano), a.Blame)
	return cells.FloatOrEmpty(a.Distance).Text(stampOrEmpty(a.DataTime), a.File).Row()
}

// parseAlert reads a row of the file. A cell that cannot be read counts as zero.
func parseAlert(row []string) Alert {
	a := Alert{Score: Score{Device: row[0], ID: text.Uncell(row[2]), Blame: text.Uncell(row[8])}}
	a.Row, _ = strconv.ParseInt(row[1], 10, 64)
	for i, score := range []*float64{&a.T2, &a.Residual, &a.Eigenvector, &a.Excess} {
		*score, _ = strconv.ParseFloat(row[3+i], 64)
	}
	a.Time, _ = time.Parse(time.RFC3339Nano, row[7])
	a.Distance, _ = strconv.ParseFloat(row[9], 64)
	a.DataTime, _ = time.Parse(time.RFC3339Nano, row[10])
	a.File = text.Uncell(row[11])
	return a
}

// AlertFiles are alerts.csv, and episodes.csv, which grows with it. They outlast a run,
// so the rows of earlier runs come first.
type AlertFiles struct {
	alerts   *outdir.Rows
	episodes []Episode
	// heldLapses are the episodes that the devices have just handed over.
	heldLapses map[lapseKey]bool
}

// ReadAlerts reads the two files in dir, if they are there.
func ReadAlerts(dir string) (*AlertFiles, error) {
	alerts, err := outdir.ReadRows(dir, app.AlertsFile, alertsHeader, alertsKey...)
	if err != nil {
		return nil, err
	}
	episodes, err := outdir.ReadRows(dir, episodesFile(dir), episodesHeader)
	if err != nil {
		return nil, err
	}
	files := &AlertFiles{alerts: alerts}
	for _, row := range episodes.Earlier {
		files.episodes = append(files.episodes, parseEpisode(row))
	}
	return files, nil
}

// Add adds the alerts that the files do not have yet. Each device's must be in order.
func (f *AlertFiles) Add(alerts []Alert) {
	for _, alert := range alerts {
		added := f.alerts.Add(alert.row())
		if added {
			f.episodes = extend(f.episodes, alert)
		}
	}
}

// Saved counts the alerts that were in the file when it was read.
func (f *AlertFiles) Saved() int { return len(f.alerts.Earlier) }

// SavedBefore counts the saved alerts that come before any that a device still holds.
func (f *AlertFiles) SavedBefore(held []Alert) int {
	oldest := map[string]Alert{}
	for _, alert := range slices.Backward(held) {
		oldest[alert.Device] = alert
	}
	for i, row := range f.alerts.Earlier {
		saved := parseAlert(row)
		first, holds := oldest[saved.Device]
		if holds && first.Row == saved.Row && first.Time.Equal(saved.Time) {
			return i
		}
	}
	return f.Saved()
}

// Run tells the latest run's part of the files from that of earlier runs.
type Run struct {
	// EarlierAlerts counts the first rows of alerts.csv, which are not its own.
	EarlierAlerts int
	Started       time.Time
}

// Forget drops the run's alerts and episodes of those devices.
func (f *AlertFiles) Forget(run Run, devices []string) {
	position := 0
	f.alerts.Drop(func(row []string) bool {
		position++
		return position > run.EarlierAlerts && slices.Contains(devices, row[0])
	})
	f.episodes = slices.DeleteFunc(f.episodes, func(e Episode) bool {
		return slices.Contains(devices, e.Device) && (!e.End.Before(run.Started) || e.isLapse() && f.isOf(run, e))
	})
}

// Arrange puts the run's alerts in order of time. It returns their summary, and all of the run's faults.
func (f *AlertFiles) Arrange(run Run) (summary Summary, episodes []Episode) {
	// The cells are kept as they were written, so that sorting changes no row.
	type parsedRow struct {
		alert Alert
		cells []string
	}
	summary = f.sumUpLapses(run)
	rows := f.alerts.All()[run.EarlierAlerts:]
	if len(rows) == 0 {
		return summary, nil
	}
	parsed := make([]*parsedRow, len(rows))
	for i, row := range rows {
		parsed[i] = &parsedRow{alert: parseAlert(row), cells: row}
	}
	slices.SortStableFunc(parsed, func(a, b *parsedRow) int { return compareAlerts(&a.alert, &b.alert) })
	for i, row := range parsed {
		rows[i] = row.cells
		summary.addScore(row.alert.Score)
	}
	began := parsed[0].alert.Time
	for _, episode := range f.episodes {
		if !episode.isLapse() && !episode.End.Before(began) {
			summary.addEpisode(episode)
			episodes = append(episodes, episode)
		}
	}
	return summary, episodes
}

func compareAlerts(a, b *Alert) int {
	return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Device, b.Device), cmp.Compare(a.Row, b.Row))
}

func (f *AlertFiles) writeEpisodes(w io.Writer) error {
	table := csvout.NewTable(w, episodesHeader...)
	for _, episode := range f.episodes {
		episode.write(table)
	}
	return table.Flush()
}

// AddAlerts adds the two files to the set.
func (s *Set) AddAlerts(f *AlertFiles) error {
	return errors.Join(s.add(app.AlertsFile, f.alerts.Write), s.add(episodesFile(s.dir), f.writeEpisodes))
}

// saving lets one caller at a time read a file and add to it.
var saving sync.Mutex

// SaveAlerts adds alerts and lapses to the files in dir, and touches no other file. It is safe for concurrent use.
func SaveAlerts(dir string, alerts []Alert, lapses ...Episode) error {
	saving.Lock()
	defer saving.Unlock()
	f, err := ReadAlerts(dir)
	if err != nil {
		return err
	}
	f.Add(alerts)
	changed := f.AddLapses(lapses)
	if !changed && len(f.alerts.All()) == f.Saved() {
		return nil
	}
	return cmp.Or(outdir.Save(dir, app.AlertsFile, f.alerts.Write), outdir.Save(dir, episodesFile(dir), f.writeEpisodes))
}
