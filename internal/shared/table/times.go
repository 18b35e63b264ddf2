package table

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/decimal"
)

// Dates with the day or the month first are left out, since a file seldom shows which it has.
var timeLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05 Z0700",
	"2006-01-02T15:04:05 UTC", "2006-01-02T15:04", "2006-01-02", "2006/01/02T15:04:05", "2006/01/02T15:04", "02.01.2006T15:04:05", "02.01.2006T15:04",
}

var errTime = errors.New("the time is neither like 2031-03-04T05:06:07Z nor a number since 1970; have it written as one of those")

// parseTime returns nanoseconds since 1970. A number's size shows its unit, unless it is in a spreadsheet's days.
// A time with no zone is taken as UTC.
func parseTime(cell []byte, days bool) (ns int64, ok bool) {
	if number, ok := decimal.Parse(cell, '.'); ok {
		size, decimals := math.Abs(number.Float()), 9
		if days && size > 2e4 && size < 1e5 {
			const daysTo1970 = 25569
			return int64(math.Round((size-daysTo1970)*86400e3)) * 1e6, true
		}
		for ; size >= 1e11 && decimals > 0; decimals -= 3 {
			size /= 1000
		}
		ns, _ := number.Scale(decimals, 0)
		return ns, size*math.Pow10(9) < 4*decimal.Limit
	}
	if len(cell) < 10 || len(cell) > 40 || cell[0]-'0' > 9 {
		return 0, false
	}
	spelled := strings.Replace(string(cell), " ", "T", 1)
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, spelled); err == nil {
			return t.UnixNano(), t.Year() > 1700 && t.Year() < 2200
		}
	}
	return 0, false
}
