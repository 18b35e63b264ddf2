// Package text keeps users' text harmless where it is shown, and words counts
// and sizes for people.
package text

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/agext/levenshtein"
)

// Line replaces whatever could move the cursor, reorder the line or start an
// escape sequence.
func Line(s string) string { return strings.Map(visible, s) }

// Block is Line for text that may hold newlines and tabs.
func Block(s string) string {
	return strings.Map(func(r rune) rune {
		if r == '\n' || r == '\t' {
			return r
		}
		return visible(r)
	}, strings.ReplaceAll(s, "\r\n", "\n"))
}

func visible(r rune) rune {
	switch {
	case r == '\n' || r == '\t':
		return ' '
	case unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp):
		return unicode.ReplacementChar
	}
	return r
}

// Cell guards a CSV cell that a spreadsheet would run as a formula with a
// leading apostrophe. Plain signed numbers stay as they are.
func Cell(s string) string {
	trimmed := strings.TrimLeft(s, " ")
	if trimmed == "" || !strings.ContainsRune("=+-@\t\r\n", rune(trimmed[0])) {
		return s
	}
	if _, err := strconv.ParseFloat(s, 64); err == nil && !strings.ContainsAny(s, "xXnN_") {
		return s
	}
	return "'" + s
}

// Uncell undoes [Cell].
func Uncell(s string) string {
	if bare, ok := strings.CutPrefix(s, "'"); ok && Cell(bare) == s {
		return bare
	}
	return s
}

// Closest returns the candidate that word is most likely a misspelling of, or "".
func Closest(word string, candidates []string) (best string) {
	least := min(3, (len(word)+3)/3) + 1
	for _, candidate := range candidates {
		if d := levenshtein.Distance(strings.ToLower(word), strings.ToLower(candidate), nil); d < least && d < len(word) {
			best, least = candidate, d
		}
	}
	return best
}

// Suggest returns ` Did you mean "x"?`, or "" when no candidate is close.
func Suggest(word string, candidates []string) string {
	if best := Closest(word, candidates); best != "" {
		return fmt.Sprintf(" Did you mean %q?", best)
	}
	return ""
}

// Number writes n with thousands separators.
func Number[N ~int | ~int64](n N) string {
	s := strconv.FormatInt(int64(n), 10)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// Count writes "1 device" or "2 devices".
func Count[N ~int | ~int64](n N, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "ch"):
		noun += "es"
	default:
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Names joins names, and cuts a long list short.
func Names(names []string) string {
	const most = 8
	switch {
	case len(names) > most:
		return fmt.Sprintf("%s and %s more", strings.Join(names[:most-1], ", "), Number(len(names)-most+1))
	case len(names) > 1:
		return strings.Join(names[:len(names)-1], ", ") + " and " + names[len(names)-1]
	}
	return strings.Join(names, "")
}

// Bytes writes a size in decimal units.
func Bytes(n int64) string {
	if n < 1000 {
		return fmt.Sprintf("%d B", n)
	}
	size, unit := float64(n)/1000, 0
	for ; size >= 999.5; size /= 1000 {
		unit++
	}
	return fmt.Sprintf("%.3g %cB", size, "kMGTPE"[unit])
}

// Duration writes a time span to about three digits.
func Duration(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprintf("%dms", d.Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%.1fs", d.Seconds())
	case d < time.Hour:
		return d.Round(time.Second).String()
	}
	return strings.TrimSuffix(d.Round(time.Minute).String(), "0s")
}

// Span writes a time span in full, as a job file would: "10m" and not "10m0s".
func Span(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

// IsName reports whether s is letters, digits and "_", with "." and "-" too after the first. Such a name is safe in a path.
func IsName(s string) bool {
	return s != "" && s[0] != '.' && s[0] != '-' && !strings.ContainsFunc(s, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !strings.ContainsRune("_.-", r)
	})
}

// UpTo says a bound on an expected count.
func UpTo(count float64) string {
	if count < 1 {
		return "less than one"
	}
	return "up to about " + Number(int64(math.Round(count)))
}

// Multiple writes how many times its limit a score is, as in "53×". One that is over its limit never reads as 1.
func Multiple(ratio float64) string {
	switch {
	case ratio > 1 && ratio < 1.01:
		return "1.01×"
	case ratio >= 999.5 && ratio < 99_999.5:
		return Number(int64(math.Round(ratio))) + "×"
	}
	return strings.NewReplacer("e+0", "e", "e+", "e").Replace(fmt.Sprintf("%.3g×", ratio))
}
