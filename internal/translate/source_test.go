package translate

import (
	"testing"

	"github.com/fogsvd/fogsvd/spec"
)

// An earlier agent refuses a field that it does not know, and would match "> 0" as text in one that it does.
func TestComparisonsHaveAFieldOfTheirOwn(t *testing.T) {
	shape := Shape(&spec.Shape{Where: map[string][]string{"power": {"> 0", "!= 7"}, "room": {"<none>"}}})
	if len(shape.GetWhere()) != 1 || shape.GetWhere()[0].GetValue() != "<none>" || len(shape.GetComparisons()) != 2 {
		t.Errorf("got %v", shape)
	}
}
