package text

import (
	"testing"
	"time"
)

func TestWording(t *testing.T) {
	for _, c := range [][2]string{
		{Line("a\x1b[2Jb\n\u202ec\x9b"), "a\ufffd[2Jb \ufffdc\ufffd"},
		{Block("a\r\nb\rc"), "a\nb\ufffdc"},
		{Cell("=SUM(A1)"), "'=SUM(A1)"}, {Cell(" @x"), "' @x"}, {Cell("-1+1"), "'-1+1"}, {Cell("-inf"), "'-inf"},
		{Cell("-12.5"), "-12.5"}, {Cell("pH"), "pH"},
		{Closest("zscor", []string{"none", "zscore"}), "zscore"}, {Closest("x", []string{"y"}), ""},
		{Number(-123456), "-123,456"}, {Count(1, "batch"), "1 batch"}, {Count(1200, "batch"), "1,200 batches"},
		{Names([]string{"a", "b", "c"}), "a, b and c"},
		{Bytes(999_900), "1 MB"}, {Duration(90 * time.Minute), "1h30m"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestAMultipleIsShortAndNeverHidesThatItIsOver(t *testing.T) {
	for ratio, want := range map[float64]string{1.0000000000000002: "1.01×", 1.8: "1.8×", 53.04: "53×", 999.7: "1,000×", 49_000: "49,000×", 123_456: "1.23e5×", 2e30: "2e30×"} {
		if got := Multiple(ratio); got != want {
			t.Errorf("%g is %q, want %q", ratio, got, want)
		}
	}
}
