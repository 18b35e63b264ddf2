package owner

import (
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func TestARequestSaysWhatADetectorsSettingsGiveAway(t *testing.T) {
	const figures, episodes = "a device's own counts", "when it has an episode"
	unflagged := &wire.Option{Name: "learn", Text: "unflagged"}
	for want, options := range map[string][]*wire.Option{
		figures:  {{Name: "baseline", Text: "device"}},
		episodes: {unflagged, {Name: "release_scores", Text: "none"}},
		"":       {unflagged},
	} {
		s := &wire.Settings{App: "anomaly", Federation: "f", ProtectRecords: true, Options: options}
		said := strings.Join(guarantee(&wire.Run{Terms: &wire.Terms{Settings: s}}), "\n")
		for _, caveat := range []string{figures, episodes} {
			if strings.Contains(said, caveat) != (caveat == want) {
				t.Errorf("under %v, the request is wrong about %q:\n%s", options, caveat, said)
			}
		}
	}
}
