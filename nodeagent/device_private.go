package nodeagent

import (
	"errors"
	"io"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// readAsOne spools and sends the mean of all the device's records, as one record. The status counts none of them.
func (d *device) readAsOne(send func(*wire.Spooled) error) error {
	records, err := d.Records()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	var voids voids
	defer d.logVoids(&voids)
	summary := app.NewSummary(d.settings)
	for d.ctx.Err() == nil {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			spooled, err := d.spool(&draft{summary: summary, records: 1, usable: summary.Usable()}, true)
			if err != nil {
				return err
			}
			d.progress.update(func(s *wire.Status) { s.Read = 1 })
			return send(spooled)
		} else if err != nil {
			return err
		}
		summary.Add(record.Values)
		voids.note(record)
	}
	return d.ctx.Err()
}

// voids are the rows that could not be used, since the log last told of them.
type voids struct {
	count  int64
	latest error
	logged time.Time
}

func (v *voids) note(record table.Record) {
	if record.Fault != nil {
		v.count++
		v.latest = record.Fault
	}
}

// logVoids tells a member's owner, who would not learn it otherwise. The log of any other node is the operator's.
func (r *run) logVoids(v *voids) {
	if v.count > 0 && r.logIsPrivate() {
		r.agent.config.Log.Warn("some rows add nothing to a private run", "count", v.count, "latest", v.latest.Error())
	}
	*v = voids{logged: time.Now()}
}

func (r *run) logIsPrivate() bool { return r.agent.steward.detail("the operator's", "") == "" }

// noteVoids logs them once a minute at most.
func (d *liveDevice) noteVoids(rows []table.Record) {
	for _, row := range rows {
		d.voids.note(row)
	}
	if d.voids.count > 0 && time.Since(d.voids.logged) > time.Minute {
		d.logVoids(&d.voids)
	}
}
