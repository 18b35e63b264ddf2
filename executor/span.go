package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// Span is a stretch of time, from Since up to but not including Until. An end that is zero is open.
type Span struct {
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

// Holds reports whether a time is in the span. A nil span holds every time, and no other holds the zero time.
func (s *Span) Holds(when time.Time) bool { return s == nil || s.overlaps(when, when) }

func (s *Span) overlaps(start, end time.Time) bool {
	// Rows that are out of order can end an episode before it starts.
	if end.Before(start) && !end.IsZero() {
		start, end = end, start
	}
	if end.IsZero() {
		end = start
	}
	return !start.IsZero() && !end.Before(s.Since) && (s.Until.IsZero() || start.Before(s.Until))
}

// String says the span in UTC, as in "from 2030-01-02 00:00:00 UTC on".
func (s *Span) String() string {
	switch {
	case s.Until.IsZero():
		return "from " + utc(s.Since) + " UTC on"
	case s.Since.IsZero():
		return "before " + utc(s.Until) + " UTC"
	}
	return "from " + utc(s.Since) + " to " + utc(s.Until) + " UTC"
}

func utc(when time.Time) string { return when.UTC().Format(time.DateTime) }

// OutputWithin is [Workspace.Output] with the scores, episodes and windows of a span alone. Records go by
// the data's own time, and else by their device's clock. An episode that reaches into the span is given whole.
// For a live job the span takes in earlier runs too. The files are the same as without a span.
func (w *Workspace) OutputWithin(ctx context.Context, span Span) (*Result, error) {
	result, err := w.output(ctx)
	if err != nil {
		return nil, err
	}
	if span != (Span{}) {
		if err := result.narrow(&span); err != nil {
			return nil, err
		}
	}
	w.operator.reporter.emit(Event{Type: EventResult, Result: result})
	return result, nil
}

// ScoresFile names the file that has the result's scores. It is empty if none have left the devices.
func (r *Result) ScoresFile() string {
	name := app.ScoresFile
	if r.Live != nil {
		name = app.AlertsFile
	}
	if r.Anomalies == nil || !slices.Contains(r.Files, name) {
		return ""
	}
	return name
}

func (r *Result) narrow(span *Span) error {
	r.Span = span
	if r.Live == nil && r.ScoresFile() == "" {
		return errors.New("these results are of all records together, so no span of time can be picked from them; " +
			"--since and --until are for a live job, or for a detector's scores")
	}
	if r.Live != nil {
		if err := r.narrowWindows(); err != nil {
			return err
		}
	}
	if r.ScoresFile() == "" {
		return nil
	}
	return r.narrowScores()
}

func (r *Result) narrowWindows() error {
	windows, err := results.ReadWindows(r.Dir)
	r.Live.History = []Window{}
	for _, window := range windows {
		if r.Span.Holds(window.Time) {
			r.Live.History = append(r.Live.History, Window(window))
		}
	}
	return err
}

func (r *Result) narrowScores() error {
	var summary results.Summary
	var within, timeless int64
	var first, last time.Time
	err := results.VisitScores(r.Dir, r.ScoresFile(), func(record results.Scored) {
		when := record.When()
		if when.IsZero() {
			timeless++
			return
		}
		if first.IsZero() || when.Before(first) {
			first = when
		}
		if when.After(last) {
			last = when
		}
		if r.Span.Holds(when) {
			within++
			summary.Add(record)
		}
	})
	if err != nil {
		return err
	}
	switch {
	case timeless > 0 && first.IsZero():
		return errors.New(`these scores have no times, so no span can be picked from them; name the column of times in each source, as in time = "Timestamp", and apply`)
	case timeless > 0:
		r.warn(text.Count(timeless, "record") + " without a time cannot be placed, and the span leaves them out.")
	case within == 0 && !first.IsZero():
		r.warn(fmt.Sprintf("No record of %s is in this span. Their times run from %s to %s UTC.", r.ScoresFile(), utc(first), utc(last)))
	}
	episodes, err := results.ReadEpisodes(r.Dir)
	for _, episode := range episodes {
		start, end := Episode(episode).Times()
		if r.Live != nil && episode.End.IsZero() { // it goes on
			end = time.Now().AddDate(100, 0, 0)
		}
		if r.Span.overlaps(start, end) {
			summary.AddEpisode(episode)
		}
	}
	a := r.Anomalies
	// Where only flagged records have left the devices, nothing says how many others the span has.
	if r.Live != nil || a.Released == "alerts" {
		within = 0
	}
	a.Scored = within
	a.Top = []Anomaly{}
	a.Episodes = []Episode{}
	a.summarize(summary)
	return err
}

// Counted reports whether Scored says of how many records the flagged ones are. In a span it may not be known.
func (a *Anomalies) Counted() bool { return a.Scored > 0 && a.Scored >= a.Flagged }
