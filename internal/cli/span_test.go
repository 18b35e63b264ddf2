package cli

import (
	"strings"
	"testing"
	"time"
)

func TestSinceAndUntil(t *testing.T) {
	now := time.Date(2030, 3, 15, 12, 0, 0, 0, time.FixedZone("", 3600))
	for flags, want := range map[spanFlags]string{
		{since: "7d"}:                                         "from 2030-03-08 11:00:00 UTC on",
		{since: "1w", until: "1d12h"}:                         "from 2030-03-08 11:00:00 to 2030-03-13 23:00:00 UTC",
		{until: "90m"}:                                        "before 2030-03-15 09:30:00 UTC",
		{since: "2030-01-31", until: "2030-01-31"}:            "from 2030-01-31 00:00:00 to 2030-02-01 00:00:00 UTC",
		{since: "2030-01-31 14:00"}:                           "from 2030-01-31 14:00:00 UTC on",
		{since: "2030-01-31 14:00:05Z"}:                       "from 2030-01-31 14:00:05 UTC on",
		{since: "2030-01-31 14:00:05 UTC"}:                    "from 2030-01-31 14:00:05 UTC on",
		{since: "2030-01-31T14:00+02:00"}:                     "from 2030-01-31 12:00:00 UTC on",
		{since: "1d", until: "2d"}:                            "the span is empty",
		{since: "2030-01-01 00:00", until: "2030-01-01T0:00"}: "the span is empty",
		{since: "7"}:                                          `--since "7" is no time`,
		{since: "-7d"}:                                        "is no time",
		{since: "01/02/2030"}:                                 "is no time",
		{since: "99999999999d"}:                               "is no time",
		{until: "2030-02-30"}:                                 `--until "2030-02-30" is no time`,
		{until: "0001-01-01 00:00"}:                           "is no time",
	} {
		span, err := flags.span(now)
		got := span.String()
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%+v gives %q, want %q", flags, got, want)
		}
	}
}
