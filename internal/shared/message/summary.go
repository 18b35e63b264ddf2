package message

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// roundPeak keeps three digits. A score that is over its limit never reads as 1, and an infinite one stays a number for JSON.
func roundPeak(excess float64) float64 {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", min(excess, 1e308)), 64)
	if excess >= 1 {
		return max(rounded, 1.01)
	}
	return rounded
}

// summarize has no text from the data, not even a file's name, since a chat may read markup in it.
func (e Event) summarize() string {
	who := e.Job + ": " + e.Device
	times := strings.TrimSuffix(text.Multiple(e.Peak), "×") + " times"
	records := text.Count(e.Records, "record")
	ended := e.Event == "end"
	switch {
	case e.Kind == "silent" && ended:
		return fmt.Sprintf("%s is no longer silent, after %s", who, text.Span(max(time.Second, e.End.Sub(e.Start).Round(time.Second))))
	case e.Kind == "silent":
		return fmt.Sprintf("%s is silent, with no record since %s", who, moment(e.Start))
	case e.Kind == "frozen" && ended:
		return fmt.Sprintf("%s is no longer frozen, after %s%s", who, records, e.dataSpan())
	case e.Kind == "frozen":
		return fmt.Sprintf("%s is frozen, with the same readings for %s%s", who, records, e.dataSpan())
	case ended:
		return fmt.Sprintf("%s is back within its limits after %s, with a peak of %s in %s%s", who, records, times, e.Blame, e.dataSpan())
	case e.Worse:
		return fmt.Sprintf("%s has grown worse, to %s its limit, most of all in %s%s", who, times, e.Blame, e.dataSpan())
	}
	return fmt.Sprintf("%s is at %s its limit, most of all in %s%s", who, times, e.Blame, e.dataSpan())
}

// dataSpan tells a backlog's old news from new. It is empty if the data has no time.
func (e Event) dataSpan() string {
	switch {
	case e.DataStart.IsZero():
		return ""
	case e.DataEnd.IsZero():
		return " (since " + moment(e.DataStart) + ")"
	case e.DataEnd.Equal(e.DataStart):
		return " (at " + moment(e.DataStart) + ")"
	}
	return " (from " + moment(e.DataStart) + " to " + moment(e.DataEnd) + ")"
}

func moment(t time.Time) string { return t.Format(time.DateTime) + " UTC" }
