package exposure

import (
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func TestWhatLagsAndLevelsExpose(t *testing.T) {
	number, level := layout.Reading{Name: "x", Max: 1 << 20}, layout.Reading{Name: "mode", Levels: []string{"off", "on"}}
	for name, c := range map[string]struct {
		settings *wire.Settings
		reading  layout.Reading
		want     string
	}{
		"sliding lags":       {&wire.Settings{MinRecords: 100}, number, "among the first and last 1 row"},
		"blocks":             {&wire.Settings{ProtectRecords: true}, number, ""},
		"centers":            {&wire.Settings{ProtectRecords: true, OnMissing: "center"}, number, ""},
		"levels in a census": {&wire.Settings{ProtectRecords: true, Edition: 1, MinCell: 3}, level, ""},
		"levels":             {&wire.Settings{ProtectRecords: true}, level, "nearly alone in having a level"},
	} {
		c.settings.Columns = layout.New(c.settings, []layout.Reading{c.reading}, 1).Encode()
		got := Of(c.settings, grant.List{{What: grant.Gram, To: wire.Left, Form: grant.Exact}}, 1000)
		if c.want == "" && got != nil || c.want != "" && (len(got) != 1 || !strings.Contains(got[0].Words, c.want)) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}
