package cells

import (
	"errors"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// cellKind is what a cell holds. All but words are stored as numbers, and their format tells them apart.
type cellKind uint8

const (
	words cellKind = iota
	number
	date
	dateAndClock
	clock
	duration
)

// styles has the kind that each style of a workbook gives a number.
type styles []cellKind

// mostStyles is far more than Excel allows.
const mostStyles = 1 << 20

func (s *styles) read(p *part) error {
	custom := map[int]cellKind{}
	section := ""
	for len(custom)+len(*s) < mostStyles {
		start, err := p.next("")
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		id, _ := strconv.Atoi(attribute(start, "numFmtId"))
		switch name := start.Name.Local; {
		case name == "numFmts", name == "cellXfs", name == "cellStyleXfs", name == "dxfs":
			section = name
		case name == "numFmt" && section == "numFmts":
			custom[id] = kindOfFormat(attribute(start, "formatCode"))
		case name == "xf" && section == "cellXfs":
			kind, ok := custom[id]
			if !ok {
				kind = kindOfBuiltIn(id)
			}
			*s = append(*s, kind)
		}
	}
	return errDamaged
}

func (s styles) kind(style string) cellKind {
	i, _ := strconv.Atoi(style)
	if i < 0 || i >= len(s) {
		return number
	}
	return s[i]
}

// kindOfBuiltIn knows the formats of ECMA-376, 18.8.30, with those of East Asia and Thailand.
func kindOfBuiltIn(id int) cellKind {
	switch id {
	case 14, 15, 16, 17, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 57, 58, 71, 72, 73, 74, 81:
		return date
	case 22, 77:
		return dateAndClock
	case 18, 19, 20, 21, 32, 33, 34, 35, 55, 56, 75, 76:
		return clock
	case 45, 46, 47, 78, 79, 80:
		return duration
	}
	return number
}

var (
	literal   = text.Pattern(`"[^"]*"|[\\_*].`)
	elapsed   = text.Pattern(`\[(?:h+|m+|s+)\]`)
	notShown  = text.Pattern(`\[[^\]]*\]|general|am/pm|a/p`)
	hasDigits = text.Pattern(`[#?]|(?:^|[^.,0])0|[^s][.,]0`)
)

func kindOfFormat(code string) cellKind {
	code, _, _ = strings.Cut(literal().ReplaceAllString(strings.ToLower(code), ""), ";")
	if elapsed().MatchString(code) {
		return duration
	}
	code = notShown().ReplaceAllString(code, "")
	hours := strings.Contains(code, "h")
	switch {
	case hasDigits().MatchString(code): // such as 0.0 ms, with no quotes around its unit
		return number
	case strings.ContainsAny(code, "yd") && hours:
		return dateAndClock
	case hours:
		return clock
	case strings.Contains(code, "s"):
		return duration
	case strings.ContainsAny(code, "ydm"):
		return date
	}
	return number
}

const (
	// daysTo1904 is how far the first day of the Mac's system lies past that of the usual one.
	daysTo1904 = 1462
	// daysTo2000 is the day from which a source's times count if they have no date.
	daysTo2000 = 36526
	// pastLastDay is the first day of the year 10000.
	pastLastDay = 2958466
	// EarlyDay and lateDay bound the counts of days that are dates of our time.
	EarlyDay, lateDay = 2e4, 1e5
)

// timeOfDays rounds to milliseconds, which is as fine as a spreadsheet shows.
func timeOfDays(days float64, from1904 bool) time.Time {
	if from1904 {
		days += daysTo1904
	} else if days < 60 { // Excel counts a 29 February in 1900
		days++
	}
	const daysTo1970 = 25569
	return time.UnixMilli(int64(math.Round(days*86400e3)) - daysTo1970*86400e3)
}
