package executor

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func day(n int) time.Time { return time.Date(2030, 1, n, 0, 0, 0, 0, time.UTC) }

// spanned has two devices' files: a's records have the data's own times, and b's only its clock.
func spanned(t *testing.T) *Result {
	dir := t.TempDir()
	plain.Write(t, filepath.Join(dir, "alerts.csv"), `device,row,id,t2,residual,eigenvector,excess,time,blame,distance,data_time,file
a,1,,1,1,1,9,2030-01-20T00:00:00Z,x,,2030-01-01T23:00:00Z,
a,2,,1,1,1,2,2030-01-20T00:00:00Z,x,,2030-01-02T00:00:00Z,
b,5,,1,1,1,3,2030-01-03T00:00:00Z,y,,,
`)
	plain.Write(t, filepath.Join(dir, "episodes.csv"), `device,first_row,last_row,records,peak_row,peak,blame,first_id,last_id,start,end,kind,data_start,data_end,file
a,1,2,2,1,9,x,,,2030-01-20T00:00:00Z,2030-01-20T00:00:00Z,fault,2030-01-01T23:00:00Z,2030-01-02T00:00:00Z,
b,5,5,1,5,3,y,,,2030-01-03T00:00:00Z,2030-01-03T00:00:00Z,fault,,,
b,5,5,0,0,0,,,,2030-01-05T00:00:00Z,,silent,,,
`)
	plain.Write(t, filepath.Join(dir, "windows.csv"), `window,time,records,first_singular_value,drift
7,2030-01-01T00:00:00Z,10,1,0
1,2030-01-03T00:00:00Z,10,1,0
`)
	return &Result{Dir: dir, Files: []string{"alerts.csv"}, Live: &Live{}, Anomalies: &Anomalies{Scored: 99, Flagged: 1, EarlierAlerts: 2}}
}

func TestASpanGoesByTheDatasTimeAndTakesInEarlierRuns(t *testing.T) {
	for span, want := range map[Span]string{
		{Since: day(1)}:                "3 flagged, 2 windows, a fault b fault b silent",
		{Until: day(2)}:                "1 flagged, 1 windows, a fault",
		{Since: day(2), Until: day(3)}: "1 flagged, 0 windows, a fault",
		{Since: day(3), Until: day(4)}: "1 flagged, 1 windows, b fault",
		{Since: day(19)}:               "0 flagged, 0 windows, b silent",
	} {
		r := spanned(t)
		if err := r.narrow(&span); err != nil {
			t.Fatal(err)
		}
		got := fmt.Sprintf("%d flagged, %d windows,", r.Anomalies.Flagged, len(r.Live.History))
		for _, e := range r.Anomalies.Episodes {
			got += " " + e.Device + " " + e.Kind
		}
		if got != want || r.Anomalies.Counted() {
			t.Errorf("%s has %s of %d, want %s", &span, got, r.Anomalies.Scored, want)
		}
		if warned := strings.Join(r.Warnings, ""); (r.Anomalies.Flagged == 0) != strings.Contains(warned, "from 2030-01-01 23:00:00 to 2030-01-03") {
			t.Errorf("%s warns %q", &span, warned)
		}
	}
}

func TestASpanOfResultsWithoutTimesIsRefused(t *testing.T) {
	dir := t.TempDir()
	plain.Write(t, filepath.Join(dir, "scores.csv"), "device,row,id,t2,residual,eigenvector,flagged,blame\na,1,,1,1,1,true,x\n")
	for want, r := range map[string]*Result{
		"for a live job, or for a detector's scores": {Dir: dir},
		"name the column of times":                   {Dir: dir, Files: []string{"scores.csv"}, Anomalies: &Anomalies{}},
	} {
		if err := r.narrow(&Span{Since: day(1)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, and lacks %q", err, want)
		}
	}
}
