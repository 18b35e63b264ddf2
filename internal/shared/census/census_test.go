package census

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func settingsOf(minCell int, readings ...layout.Reading) *wire.Settings {
	s := &wire.Settings{Edition: wire.Edition, ProtectRecords: true, MinCell: int32(minCell)}
	s.Columns = layout.New(s, readings, 0).Encode()
	return s
}

// thinByDefinition looks at all the values at once.
func thinByDefinition(values []uint64, minCell int) bool {
	for bit := range 64 {
		set := 0
		for _, value := range values {
			set += int(value >> bit & 1)
		}
		if set >= minCell && len(values)-set >= minCell {
			return false
		}
	}
	return slices.Min(values) != slices.Max(values)
}

// pooled deals the rows to uploads, has each restart now and then, and adds their words up.
func pooled(s *wire.Settings, rows [][]uint64, uploads int, random *rand.Rand) []uint64 {
	sum := make([]uint64, Size(s))
	for upload := range uploads {
		c := New(s, nil)
		for i := upload; i < len(rows); i += uploads {
			c.Add(rows[i], nil)
			if random.IntN(4) == 0 {
				c = New(s, c.Words())
			}
		}
		for i, word := range c.Words() {
			sum[i] += word
		}
	}
	return sum
}

func TestTheSumOfCappedCountsFindsTheThinColumns(t *testing.T) {
	random := rand.New(rand.NewPCG(21, 8))
	found := map[bool]int{}
	for range 2000 {
		minCell, width, records := 2+random.IntN(4), 1+random.IntN(48), 1+random.IntN(40)
		s := settingsOf(minCell, layout.Reading{Name: "a", Max: 1<<width - 1}, layout.Reading{Name: "b", Max: 1<<width - 1})
		rows := make([][]uint64, records)
		var want []int32
		for j := range int32(2) {
			values := slices.Repeat([]uint64{random.Uint64N(1 << width)}, records)
			for range random.IntN(8) {
				values[random.IntN(records)] = random.Uint64N(1 << width)
			}
			for i, value := range values {
				rows[i] = append(rows[i], value)
			}
			thin := thinByDefinition(values, minCell)
			if found[thin]++; thin {
				want = append(want, j)
			}
		}
		if got := Thin(s, pooled(s, rows, 1+random.IntN(records), random)); !slices.Equal(got, want) {
			t.Fatalf("at min_cell = %d the census finds %v, want %v, in %v", minCell, got, want, rows)
		}
	}
	if found[true] < 500 || found[false] < 500 {
		t.Errorf("the columns were thin, and not, so often: %v", found)
	}
}

func TestASplitColumnSaysNothingMore(t *testing.T) {
	s := settingsOf(3, layout.Reading{Name: "a", Max: 255})
	words := func(values ...uint64) string {
		c := New(s, nil)
		for _, value := range values {
			c.Add([]uint64{value}, nil)
		}
		return fmt.Sprint(c.Words())
	}
	if first, second := words(0, 0, 0, 128, 128, 128, 77), words(5, 4, 5, 4, 5, 4, 255, 3, 9); first != second {
		t.Errorf("two split columns give %s and %s", first, second)
	}
}

func TestAThinLevelTakesItsFellowsAndAnItemCountsItsRatings(t *testing.T) {
	s := settingsOf(3, layout.Reading{Name: "x", Max: 15}, layout.Reading{Name: "site", Levels: []string{"a", "b", "c"}})
	c := New(s, nil)
	for i := range uint64(12) {
		c.Add([]uint64{i, i % 2, 1 - i%2, 0}, nil)
	}
	c.Add([]uint64{3, 0, 0, 1}, nil)
	if thin := Thin(s, c.Words()); !slices.Equal(thin, []int32{1, 2, 3}) {
		t.Errorf("with one record at a site, the thin columns are %v", thin)
	}

	// The second item has one rating. The users' means fill the rest, and differ.
	s = settingsOf(3, layout.Reading{Name: "film", Max: 15}, layout.Reading{Name: "rare", Max: 15})
	s.App = "recommend"
	c = New(s, nil)
	for i := range uint64(12) {
		c.Add([]uint64{i, i}, []bool{true, i == 0})
	}
	if thin := Thin(s, c.Words()); !slices.Equal(thin, []int32{1}) {
		t.Errorf("the thin items are %v", thin)
	}
}
