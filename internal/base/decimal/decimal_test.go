package decimal

import (
	"math/big"
	"regexp"
	"strings"
	"testing"
)

func TestNegativeDecimals(t *testing.T) {
	for spelled, want := range map[string]string{"8.8230e+17": "882300000000000000", "-25e13": "-200000000000000", "0": "0"} {
		n, _ := Parse([]byte(spelled), '.')
		steps, rounded := n.Scale(-14, 0)
		if got := Format(steps, -14); got != want || rounded != (n.Zeros() < 14) {
			t.Errorf("%s: got %s, rounded %t, with %d zeros", spelled, got, rounded, n.Zeros())
		}
	}
}

func TestSpellings(t *testing.T) {
	for _, c := range []struct {
		mark       byte
		text, want string
	}{
		{'.', "+1,234,567.50", "1234567.5"}, {',', "-1.234,5", "-1234.5"}, {',', "1\u202f234,5", "1234.5"},
		{'.', "1'234", "1234"}, {'.', "−.5", "-0.5"}, {'.', "5.", "5"}, {',', "1,5E+2", "150"}, {'.', "007", "7"},
		{'.', "1,23", ""}, {',', "0.123", ""}, {'.', "1,234 567", ""}, {'.', "1234,567", ""}, {'.', "1.2.3", ""},
		{'.', ".", ""}, {'.', "-", ""}, {'.', "1e", ""}, {'.', "0x10", ""}, {'.', "inf", ""}, {'.', "5%", ""}, {'.', "1_000", ""},
	} {
		got := ""
		if n, ok := Parse([]byte(c.text), c.mark); ok {
			value, _ := n.Scale(3, 0)
			got = Format(value, 3)
		}
		if got != c.want {
			t.Errorf("%q: got %q, want %q", c.text, got, c.want)
		}
	}
}

var plain = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$`)

// FuzzScale holds Scale equal to exact rational arithmetic.
func FuzzScale(f *testing.F) {
	for _, s := range []string{
		"0.5", "1.5", "-0.5", "-2.5", "0.125", "2.675", "1e-30", "1e30", "0e999", "-0", "999999999999999999.5",
		"0.5" + strings.Repeat("0", 40) + "1", "0.4" + strings.Repeat("9", 40), "12345678901234567890123e-20", "1,000", "e",
	} {
		for _, origin := range []int32{0, -3} {
			f.Add(s, uint8(0), origin)
			f.Add(s, uint8(2), origin)
		}
	}
	f.Fuzz(func(t *testing.T, s string, places uint8, origin int32) {
		n, ok := Parse([]byte(s), '.')
		got, rounded := n.Scale(int(places%19), int64(origin))
		if !plain.MatchString(s) {
			return
		}
		x, _ := new(big.Rat).SetString(s)
		x.Mul(x, new(big.Rat).SetUint64(powers[places%19]))
		if new(big.Rat).Abs(x).Cmp(big.NewRat(Limit, 1)) >= 0 {
			if value := got + int64(origin); !ok || value < Limit && value > -Limit {
				t.Fatalf("%q came out in range", s)
			}
			return
		}
		exact := x.IsInt()
		x.Add(x, big.NewRat(1-2*int64(origin), 2))
		want := new(big.Int).Div(x.Num(), x.Denom()).Int64()
		if x.IsInt() {
			want &^= 1
		}
		if !ok || got != want || rounded == exact {
			t.Fatalf("%q at %d places from %d: got %d (rounded %v), want %d", s, places%19, origin, got, rounded, want)
		}
	})
}
