package detector

import (
	"bytes"
	"io"
	"io/fs"
	"testing"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// countingDisk is a store and a folder with one file.
type countingDisk struct {
	store.Memory
	file              *bytes.Buffer
	stored, published int
}

func (d *countingDisk) Put(key string, value []byte) error {
	d.stored += len(value)
	return d.Memory.Put(key, value)
}

func (d *countingDisk) publish(_ string, fill func(io.Writer) error) error {
	d.file = &bytes.Buffer{}
	err := fill(d.file)
	d.published += d.file.Len()
	return err
}

func (d *countingDisk) extend(_ string, more []byte) error {
	if d.file == nil {
		return fs.ErrNotExist
	}
	d.published += len(more)
	d.file.Write(more)
	return nil
}

func (d *countingDisk) openBox(t *testing.T, lastRow int64) *AlertBox {
	t.Helper()
	box, err := OpenAlertBox(d, lastRow, (&AlertFile{Publish: d.publish, Extend: d.extend}).Show)
	if err != nil {
		t.Fatal(err)
	}
	return box
}

func alertsOfRows(first, last int64) (alerts []*wire.Score) {
	for row := first; row <= last; row++ {
		alerts = append(alerts, &wire.Score{Row: row, T2: 31.5, Residual: 7.25, Excess: 2.5, UnixMs: 1.8e12 + row, Flagged: true, Blame: "vibration", Episode: row})
	}
	return alerts
}

func addEach(t *testing.T, box *AlertBox, first, last int64) {
	t.Helper()
	for _, alert := range alertsOfRows(first, last) {
		if err := box.Add([]*wire.Score{alert}); err != nil {
			t.Fatal(err)
		}
	}
}

func checkBox(t *testing.T, box *AlertBox, first, last, dropped int64) {
	t.Helper()
	got, err := box.Query(&wire.AlertQuery{})
	if err != nil || int64(len(got.GetAlerts())) != last-first+1 || got.GetRaised() != last || got.GetDropped() != dropped {
		t.Fatalf("the box has %d of %d alerts, and has dropped %d (%v)", len(got.GetAlerts()), got.GetRaised(), got.GetDropped(), err)
	}
	for i, alert := range got.GetAlerts() {
		if alert.GetRow() != first+int64(i) {
			t.Fatalf("alert %d is of row %d", i, alert.GetRow())
		}
	}
}

func (d *countingDisk) checkFile(t *testing.T, first, last int64) {
	t.Helper()
	var want bytes.Buffer
	if err := app.WriteAlerts(&want, alertsOfRows(first, last)); err != nil || d.file.String() != want.String() {
		t.Errorf("alerts.csv has %d bytes, and rows %d to %d take %d (%v)", d.file.Len(), first, last, want.Len(), err)
	}
}

func TestAnAlertCostsTheSameHoweverManyWait(t *testing.T) {
	disk := &countingDisk{}
	box := disk.openBox(t, 0)
	var first int
	for from := int64(1); from < 2*mostUnsavedAlerts; from += 1000 {
		before := disk.stored + disk.published
		addEach(t, box, from, from+999)
		cost := disk.stored + disk.published - before
		if from == 1 {
			first = cost
		}
		if cost > first*5/4 || cost > 1_000_000 {
			t.Fatalf("1,000 alerts from row %d write %d bytes, and the first wrote %d", from, cost, first)
		}
		if from+999 == mostUnsavedAlerts {
			t.Logf("10,000 alerts write %d bytes to the store, and %d to alerts.csv", disk.stored, disk.published)
		}
	}
	before := disk.stored
	if _, err := box.Query(&wire.AlertQuery{After: 15_000, Read: 15_000}); err != nil || disk.stored-before > 2000 {
		t.Errorf("to mark alerts as read writes %d bytes (%v)", disk.stored-before, err)
	}
	disk.checkFile(t, 1, 20_000)
	addEach(t, box, 20_001, 20_002)
	disk.checkFile(t, 10_001+1, 20_002)
	checkBox(t, disk.openBox(t, 20_002), 10_003, 20_002, 10_002)
	if keys, _ := disk.Keys(""); len(keys) > 700 {
		t.Errorf("the store has %d entries", len(keys))
	}
}

func TestAlertsOutliveAnUpgradeACrashAndAMovedFile(t *testing.T) {
	disk := &countingDisk{}
	// The releases kept all alerts in one entry.
	if err := entry.Put(disk, alertsKey, &wire.Alerts{Alerts: alertsOfRows(1, 500), Raised: 500}); err != nil {
		t.Fatal(err)
	}
	addEach(t, disk.openBox(t, 500), 501, 560)
	box := disk.openBox(t, 520)
	checkBox(t, box, 1, 520, 0)
	disk.file = nil
	addEach(t, box, 521, 600)
	disk.checkFile(t, 1, 600)
	checkBox(t, disk.openBox(t, 600), 1, 600, 0)
}
