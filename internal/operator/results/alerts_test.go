package results

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/app"
)

func at(second int64) time.Time { return time.Unix(second, 0).UTC() }

func alert(device string, row, episode int64, excess float64, second int64) Alert {
	return Alert{Score: Score{Device: device, Row: row, Excess: excess, Blame: "=x"}, Episode: episode, Time: at(second)}
}

func save(t *testing.T, dir string, alerts ...Alert) {
	t.Helper()
	if err := SaveAlerts(dir, alerts); err != nil {
		t.Fatal(err)
	}
}

func TestAnEpisodeGoesOnAcrossSavesAndCountsEachAlertOnce(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "out")
	save(t, dir, alert("a", 5, 5, 2, 1), alert("b", 6, 6, 3, 2))
	save(t, dir, alert("a", 5, 5, 2, 1), alert("a", 6, 5, 4, 3), alert("a", 9, 9, 1.5, 4))

	got, err := os.ReadFile(filepath.Join(dir, app.EpisodesFile))
	if err != nil {
		t.Fatal(err)
	}
	const want = `device,first_row,last_row,records,peak_row,peak,blame,first_id,last_id,start,end,kind,data_start,data_end,file
a,5,6,2,6,4,'=x,,,1970-01-01T00:00:01Z,1970-01-01T00:00:03Z,fault,,,
b,6,6,1,6,3,'=x,,,1970-01-01T00:00:02Z,1970-01-01T00:00:02Z,fault,,,
a,9,9,1,9,1.5,'=x,,,1970-01-01T00:00:04Z,1970-01-01T00:00:04Z,fault,,,
`
	if string(got) != want {
		t.Errorf("the episodes are\n%s\nwant\n%s", got, want)
	}
}

func TestForgettingADeviceLeavesItsAlertsOfEarlierRuns(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "out")
	held := []Alert{alert("b", 2, 2, 3, 12), alert("a", 1, 1, 9, 11)}
	save(t, dir, alert("a", 1, 1, 2, 1))
	save(t, dir, held...)

	files, err := ReadAlerts(dir)
	if err != nil {
		t.Fatal(err)
	}
	run := Run{EarlierAlerts: files.SavedBefore(held), Started: at(10)}
	if run.EarlierAlerts != 1 {
		t.Fatalf("%d alerts count as earlier, want 1", run.EarlierAlerts)
	}
	files.Forget(run, []string{"a"})
	summary, _ := files.Arrange(run)
	if summary.Flagged != 1 || summary.EpisodeCount != 1 || summary.Top[0] != held[0].Score {
		t.Errorf("the run is summed up as %+v, want b's alert alone", summary)
	}
	if rows := files.alerts.All(); len(rows) != 2 || parseAlert(rows[0]).Time != at(1) {
		t.Errorf("the file would have %q, want a's earlier alert and b's", rows)
	}
}
