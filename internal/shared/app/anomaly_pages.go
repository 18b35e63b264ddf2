package app

import (
	"context"
	"errors"
	"io"
	"strconv"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const scoresPage = 8192

// The kinds of episode. A score leaves its kind empty for a fault.
const (
	Fault  = "fault"
	Silent = "silent"
	Frozen = "frozen"
)

// DataTime returns the data's own time of a score, which is zero if the source has none.
func DataTime(score *wire.Score) time.Time {
	if score.GetDataMs() == 0 {
		return time.Time{}
	}
	return time.UnixMilli(score.GetDataMs()).UTC()
}

// WriteAlerts writes the file of a live device that keeps its alerts to itself.
func WriteAlerts(w io.Writer, alerts []*wire.Score) error {
	file := csvout.NewTable(w, "row", "id", "t2", "residual", "eigenvector", "excess", "time", "blame", "distance", "data_time", "file")
	for _, a := range alerts {
		file.Int(a.GetRow()).Text(a.GetId()).Floats(a.GetT2(), a.GetResidual(), a.GetEigenvector(), a.GetExcess())
		file.Text(time.UnixMilli(a.GetUnixMs()).UTC().Format(time.RFC3339Nano), a.GetBlame())
		file.FloatOrEmpty(a.GetDistance()).Text(dataStamp(a), a.GetFile()).End()
	}
	return file.Flush()
}

func dataStamp(score *wire.Score) string {
	if score.GetDataMs() == 0 {
		return ""
	}
	return DataTime(score).Format(time.RFC3339Nano)
}

// WriteVerdict ends a row of scores with the columns flagged, blame, distance, data_time and excess.
func WriteVerdict(file *csvout.Table, score *wire.Score) {
	file.Text(strconv.FormatBool(score.GetFlagged()), score.GetBlame())
	file.FloatOrEmpty(score.GetDistance()).Text(dataStamp(score)).Floats(score.GetExcess()).End()
}

// scoreAll also writes every exact score to own, if that is not nil.
func (s *Scorer) scoreAll(ctx context.Context, device Device, own *csvout.Table) error {
	records, err := device.Scored()
	if err != nil {
		return err
	}
	defer func() { _ = records.Close() }()
	for number := int64(0); ctx.Err() == nil; number++ {
		page, err := s.page(records, own)
		if err != nil {
			return err
		}
		if s.settings.GetPrivacy() == nil { // or else no tally leaves the device
			page.Skipped = records.Tally().Skipped
		}
		device.Handled(len(page.GetScores()) + int(page.GetWithheld()))
		if err := device.KeepScores(number, page); err != nil || page.GetLast() {
			return err
		}
	}
	return ctx.Err()
}

func (s *Scorer) page(records table.Source, own *csvout.Table) (*wire.Scores, error) {
	page := &wire.Scores{}
	all, flagged := s.grants.Opens(wire.Operator, grant.Scores), s.grants.Opens(wire.Operator, grant.Alerts)
	for range scoresPage {
		record, err := records.Next()
		if errors.Is(err, io.EOF) {
			page.Last = true
			s.frozen.end(page)
			break
		} else if err != nil {
			return nil, err
		}
		if !record.Scorable() {
			page.Withheld++
			continue
		}
		s.frozen.next(page, record)
		exact, _ := s.Next(record, 0)
		if own != nil {
			own.Int(record.Row).Text(record.ID).Floats(exact.GetT2(), exact.GetResidual(), exact.GetEigenvector())
			WriteVerdict(own, exact)
		}
		if all || flagged && exact.GetFlagged() {
			page.Scores = append(page.Scores, s.Release(exact))
		} else {
			page.Withheld++
		}
	}
	return page, nil
}
