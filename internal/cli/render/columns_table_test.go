package render

import (
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/executor"
)

func TestAWideFitFoldsAndLosesNothing(t *testing.T) {
	for _, label := range []string{"x", "temperature[-1]", strings.Repeat("long ", 20)} {
		var out strings.Builder
		Page{Out: &out}.appTable(executor.Table{
			Header: []string{"column", "coefficient", "standard_error", "p_value", "low", "high"}, Labels: []string{label},
			Values: [][]float64{{-1.11111e-07, 2.22222e-07, 3.33333e-107, -4.44444e-07, -5.55555e-07}},
		})
		for line := range strings.Lines(out.String()) {
			if len(line) > 81 || strings.Contains(line, " low") != strings.Contains(line, " high") {
				t.Errorf("this line is too long, or splits the interval: %q", line)
			}
		}
		for _, digits := range []string{"1.11111", "2.22222", "3.33333", "4.44444", "5.55555"} {
			if strings.Count(out.String(), digits) != 1 {
				t.Errorf("%s is not there once in %s", digits, &out)
			}
		}
	}
}
