package render

import (
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/executor"
)

func TestAnEpisodeGetsALineWhereItBeginsWorsensAndEnds(t *testing.T) {
	var out strings.Builder
	lines := Lines{Out: Page{Out: &out}}
	show := func(e executor.Episode, open bool) {
		lines.Show(executor.Event{Type: executor.EventAlert, Alert: &executor.Alert{}})
		lines.Show(executor.Event{Type: executor.EventEpisode, Episode: &executor.EpisodeState{Episode: e, Open: open}})
	}
	began := time.Date(2020, 3, 9, 10, 0, 0, 0, time.UTC)
	e := executor.Episode{Device: "pump", Kind: "fault", FirstRow: 101, Blame: "flow\x1b", File: "a.csv", Start: time.Now(), DataStart: began, Peak: 1.0000000000000002}
	for i := range int64(31) {
		e.Records, e.LastRow, e.DataEnd = i+1, 101+i, began.Add(time.Duration(i)*time.Minute)
		if i >= 10 {
			e.Peak = float64(44 + i)
		}
		show(e, true)
	}
	show(e, false)
	show(executor.Episode{Device: "fan", FirstRow: 7, LastRow: 7, Records: 1, FirstID: "k", Peak: 2, DataStart: began, DataEnd: began}, false)
	const want = `2020-03-09 10:00:00 UTC alert pump: 1.01× its limit, in flow�, from row 101 of a.csv
2020-03-09 10:10:00 UTC worse pump: 54× its limit, in flow�, from row 101 of a.csv
2020-03-09 10:30:00 UTC ended pump: 74× its limit, in flow�, rows 101 to 131 of a.csv, for 30m0s
2020-03-09 10:00:00 UTC alert fan: 2× its limit, row 7 k
`
	if out.String() != want {
		t.Errorf("the lines are\n%s", &out)
	}
}

func TestEachEpisodeOfAResultTakesOneLineOf80Columns(t *testing.T) {
	var out strings.Builder
	began := time.Date(2020, 3, 9, 10, 0, 0, 0, time.UTC)
	Page{Out: &out, Width: 80}.anomalies(&executor.Result{Anomalies: &executor.Anomalies{Episodes: []executor.Episode{
		{Device: `pump["cooling-water-north-2"]`, FirstRow: 1125, LastRow: 1437, Records: 313, Peak: 109, Blame: "vibration_rms", DataStart: began},
	}}})
	if want := `  pump["cooling-water-north-2"]  2020-03-09 10:00:00Z  109×  vibration_rms` + "\n"; !strings.Contains(out.String(), want) {
		t.Errorf("the result is\n%s", &out)
	}
}
