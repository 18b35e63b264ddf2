package executor

import (
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// countScored returns of how many records a live run's flagged ones are. A device that gives no count, such as a member,
// is taken to have scored those that it has shared. It counts its flagged ones at least, even if it is lost or has left.
func countScored(settings *wire.Settings, nodes []NodeStatus, episodes []results.Episode) (scored int64) {
	flagged := map[string]int64{}
	for _, e := range episodes {
		if Episode(e).IsFault() {
			flagged[e.Device] += e.Records
			scored += e.Records
		}
	}
	for _, n := range nodes {
		if n.Role != spec.Device {
			continue
		}
		own := n.Scored
		if own == 0 && !n.WarmingUp {
			own = (n.Records + n.Unlearned) * layout.Of(settings).Stride()
			if !app.LearnsFlagged(settings) {
				own += flagged[n.Name]
			}
		}
		scored += max(0, own-flagged[n.Name])
	}
	return scored
}
