package table

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
)

func TestAColumnsMarkersMarkItsGapsAlone(t *testing.T) {
	rules := Rules{SkipMissing: true, Columns: []Column{
		{Name: "chol", Max: 6000, Decimals: 1, Missing: []string{"0", "?"}},
		{Name: "peak", Max: 9},
	}}
	for name, c := range map[string]struct {
		format Format
		text   string
	}{
		"csv":   {Format{}, "chol,peak\n?,NA\n200,0\n0,1\n0.0,2\n?,3\n0.1,4\n"},
		"comma": {Format{}, "chol;peak\n200;0\n0;1\n0,0;2\n?;3\n0,1;4\n"},
		"jsonl": {Format{}, `{"chol":200,"peak":0}` + "\n" + `{"chol":0,"peak":1}` + "\n" + `{"chol":"?","peak":1}` + "\n" + `{"chol":0.1,"peak":4}`},
		"pivot": {Format{Shape: Shape{Key: "k", Value: "v", Time: "t"}},
			"t,k,v\n1,chol,200\n1,peak,0\n2,chol,0\n2,peak,1\n3,chol,?\n3,peak,1\n4,chol,0.1\n4,peak,4\n"},
	} {
		records, err := NewRecords(One(strings.NewReader(c.text), name), c.format, rules)
		var got []uint64
		for err == nil {
			var record Record
			record, err = records.Next()
			got = append(got, record.Values...)
		}
		if !errors.Is(err, io.EOF) || !slices.Equal(got, []uint64{2000, 0, 1, 4}) {
			t.Errorf("%s gives %v, and then %v", name, got, err)
		}
	}
}

func TestAnItemsMarkersLeaveOtherItemsRatings(t *testing.T) {
	rules := Rules{SkipMissing: true, Columns: []Column{{Name: "a", Max: 5}, {Name: "b", Max: 5, Missing: []string{"0"}}}}
	ratings, err := NewRatings(One(strings.NewReader("u,i,r\nx,a,0\nx,b,0\n"), "r"), Format{}, rules, RatingColumns{"u", "i", "r"})
	if err != nil {
		t.Fatal(err)
	}
	if record, _ := ratings.Next(); !slices.Equal(record.Rated, []bool{true, false}) {
		t.Errorf("rated: %v", record.Rated)
	}
}
