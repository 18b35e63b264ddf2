package cli

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// spanFlags are --since and --until, as they were typed.
type spanFlags struct{ since, until string }

func (f *spanFlags) addTo(command *cobra.Command) {
	command.Flags().StringVar(&f.since, "since", "", "show only what happened from this `TIME` on, such as 7d or 2030-01-31 (UTC)")
	command.Flags().StringVar(&f.until, "until", "", "show only what happened up to this `TIME`; a date includes its day")
}

func (f *spanFlags) span(now time.Time) (span executor.Span, err error) {
	span.Since, _, err = moment("--since", f.since, now)
	if err != nil {
		return span, err
	}
	until, isDate, err := moment("--until", f.until, now)
	if err != nil {
		return span, err
	}
	if isDate {
		until = until.AddDate(0, 0, 1)
	}
	span.Until = until
	if !until.IsZero() && !span.Since.Before(until) {
		return span, fmt.Errorf("--since %q is not before --until %q, so the span is empty; give --since the earlier time", f.since, f.until)
	}
	return span, nil
}

// moment reads a time, or how long ago it was. A time that names no zone is in UTC, as those in the data are.
func moment(flag, typed string, now time.Time) (when time.Time, isDate bool, err error) {
	if typed == "" {
		return time.Time{}, false, nil
	}
	if ago, ok := duration(typed); ok {
		return now.Add(-ago).UTC(), false, nil
	}
	if day, err := time.Parse(time.DateOnly, typed); err == nil {
		return day, true, nil
	}
	stamp := strings.Replace(strings.TrimSuffix(typed, " UTC"), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if when, err := time.Parse(layout, stamp); err == nil && !when.IsZero() {
			return when.UTC(), false, nil
		}
	}
	return time.Time{}, false, fmt.Errorf(`%s %q is no time; give how long ago, such as 90m, 12h, 7d or 2w, or a date, such as 2030-01-31 or "2030-01-31 14:00"`, flag, typed)
}

var daysOrWeeks = text.Pattern(`^(\d+(?:\.\d+)?)([dw])(.*)$`)

// duration is [time.ParseDuration] for lengths above zero, which may begin with days or weeks.
func duration(typed string) (length time.Duration, ok bool) {
	if parts := daysOrWeeks().FindStringSubmatch(typed); parts != nil {
		days, _ := strconv.ParseFloat(parts[1], 64)
		if parts[2] == "w" {
			days *= 7
		}
		typed = strconv.FormatFloat(24*days, 'f', -1, 64) + "h" + parts[3]
	}
	length, err := time.ParseDuration(typed)
	return length, err == nil && length > 0
}
