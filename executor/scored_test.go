package executor

import (
	"testing"

	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

func TestALiveRunNeverHasMoreFlaggedThanScored(t *testing.T) {
	unflagged := &wire.Settings{Options: []*wire.Option{{Name: "learn", Text: "unflagged"}}}
	episodes := []results.Episode{{Device: "d", Records: 500}, {Device: "d", Kind: "frozen", Records: 70}}
	for name, c := range map[string]struct {
		device NodeStatus
		want   int64
	}{
		"it gives its count": {NodeStatus{Name: "d", Records: 100, Scored: 580}, 580},
		"it gives none":      {NodeStatus{Name: "d", Records: 100}, 600},
		"it is lost":         {NodeStatus{Name: "d"}, 500},
		"it has left":        {NodeStatus{Name: "other", Scored: 9}, 509},
	} {
		c.device.Role = spec.Device
		nodes := []NodeStatus{c.device, {Name: "gateway", Role: spec.Masker, Records: 100}}
		if got := countScored(unflagged, nodes, episodes); got != c.want {
			t.Errorf("where %s, %d are scored, want %d", name, got, c.want)
		}
	}
}
