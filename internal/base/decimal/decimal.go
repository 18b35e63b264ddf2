// Package decimal reads numbers from their text and puts them on a column's
// integer grid, exactly and without allocating. No float is involved.
package decimal

import (
	"bytes"
	"math"
	"math/bits"
	"strconv"
	"strings"
)

// Limit bounds a column's min and max once they are scaled to integers. It
// keeps the digit that decides the rounding within the 19 that a Number holds.
const Limit = 1e18

// Number is ±digits·10^exponent.
type Number struct {
	digits   uint64
	exponent int
	negative bool
	more     bool // nonzero digits followed the first 19
}

var powers = func() (p [20]uint64) {
	p[0] = 1
	for i := 1; i < len(p); i++ {
		p[i] = 10 * p[i-1]
	}
	return p
}()

// Parse reads a number whose decimal mark is '.' or ','. The other of the two,
// a space or an apostrophe may separate groups of three digits before the mark.
func Parse(s []byte, mark byte) (n Number, ok bool) {
	switch {
	case len(s) == 0:
		return n, false
	case s[0] == '-' || s[0] == '+':
		n.negative, s = s[0] == '-', s[1:]
	case s[0] == 0xe2 && bytes.HasPrefix(s, []byte("−")):
		n.negative, s = true, s[len("−"):]
	}
	i := n.take(s, false)
	count := i
	if i < len(s) && s[i] != mark && i >= 1 && i <= 3 && s[0] != '0' {
		separator := groupSeparator(s[i:])
		for len(separator) > 0 && bytes.HasPrefix(s[i:], separator) {
			i += len(separator)
			if n.take(s[i:], false) != 3 {
				return n, false
			}
			i += 3
		}
	}
	if i < len(s) && s[i] == mark {
		fraction := n.take(s[i+1:], true)
		i, count = i+1+fraction, count+fraction
	}
	if count == 0 {
		return n, false
	}
	return n, i == len(s) || s[i]|0x20 == 'e' && n.takeExponent(s[i+1:])
}

// take appends the leading digits of s, and returns how many there are.
func (n *Number) take(s []byte, fraction bool) int {
	digits, i, kept := n.digits, 0, 0
	for ; i < len(s) && s[i]-'0' <= 9; i++ {
		if digits < 1e18 {
			digits = 10*digits + uint64(s[i]-'0')
			kept++
		} else if s[i] != '0' {
			n.more = true
		}
	}
	n.digits = digits
	if fraction {
		n.exponent -= kept
	} else {
		n.exponent += i - kept
	}
	return i
}

func (n *Number) takeExponent(s []byte) bool {
	sign, value := 1, 0
	if len(s) > 0 && (s[0] == '-' || s[0] == '+') {
		if s[0] == '-' {
			sign = -1
		}
		s = s[1:]
	}
	for _, c := range s {
		if c-'0' > 9 {
			return false
		}
		value = min(10*value+int(c-'0'), 1e8)
	}
	n.exponent += sign * value
	return len(s) > 0
}

var groupSeparators = [][]byte{{','}, {'.'}, {' '}, {'\''}, []byte("\u00a0"), []byte("\u202f"), []byte("\u2009"), []byte("’")}

func groupSeparator(s []byte) []byte {
	for _, separator := range groupSeparators {
		if bytes.HasPrefix(s, separator) {
			return separator
		}
	}
	return nil
}

// reduced has no trailing zeros, so that equal numbers are equal structs.
func (n Number) reduced() Number {
	if n.digits == 0 {
		return Number{}
	}
	for n.digits%10 == 0 && !n.more {
		n.digits /= 10
		n.exponent++
	}
	return n
}

// Equal reports whether both have the same value, however they were spelled.
func (n Number) Equal(other Number) bool { return n.reduced() == other.reduced() }

// Decimals returns the places needed to hold n.
func (n Number) Decimals() int { return max(0, -n.reduced().exponent) }

// Zeros counts those that a whole number ends in. Zero itself has as many as one likes.
func (n Number) Zeros() int {
	if n.digits == 0 {
		return math.MaxInt
	}
	return max(0, n.reduced().exponent)
}

// Float returns n to float64 precision. It is for estimates, not for records.
func (n Number) Float() float64 {
	f, _ := strconv.ParseFloat(strconv.FormatUint(n.digits, 10)+"e"+strconv.Itoa(n.exponent), 64)
	if n.negative {
		return -f
	}
	return f
}

// Scale returns round(n·10^decimals − origin), ties to even, and whether
// rounding changed it. Numbers beyond ±[Limit] come out as about ±4·Limit, which
// is outside every column.
func (n Number) Scale(decimals int, origin int64) (value int64, rounded bool) {
	const huge = 4 * Limit
	var whole, rest, half uint64
	switch shift := n.exponent + decimals; {
	case n.digits == 0:
	case shift == 0:
		whole = min(n.digits, huge)
	case shift >= len(powers):
		whole = huge
	case shift > 0:
		over, product := bits.Mul64(n.digits, powers[shift])
		if whole = min(product, huge); over != 0 {
			whole = huge
		}
	case -shift >= len(powers):
		rest, half = 1, 2
	default:
		unit := powers[-shift]
		whole, rest, half = n.digits/unit, n.digits%unit, unit/2
	}
	value, away := int64(whole)-origin, int64(1)
	if n.negative {
		value, away = -int64(whole)-origin, -1
	}
	if rest == 0 {
		return value, n.more
	}
	if rest > half || rest == half && (n.more || value&1 == 1) {
		value += away
	}
	return value, true
}

// Format writes value/10^decimals with no trailing zeros after the point.
func Format(value int64, decimals int) string {
	if decimals < 0 && value != 0 {
		return strconv.FormatInt(value, 10) + strings.Repeat("0", -decimals)
	}
	decimals = max(decimals, 0)
	sign := ""
	if value < 0 {
		sign, value = "-", -value
	}
	s := strconv.FormatInt(value, 10)
	s = strings.Repeat("0", max(0, decimals+1-len(s))) + s
	whole, fraction := s[:len(s)-decimals], strings.TrimRight(s[len(s)-decimals:], "0")
	if fraction == "" {
		return sign + whole
	}
	return sign + whole + "." + fraction
}
