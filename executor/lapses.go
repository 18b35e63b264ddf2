package executor

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// A lapse is a silent or frozen episode. A watcher that attaches is shown this many of each device's latest.
const lapsesOnAttaching = 20

// relayLapses passes on each start and end. passed has the latest change of each device that it has passed on.
func (m *monitor) relayLapses(ctx context.Context, passed map[string]int64) {
	for _, n := range m.fleet.present(spec.Device) {
		key := n.Name + n.Fingerprint
		changes := m.statusOrNil(n).GetLapseChanges()
		if changes == 0 || changes == passed[key] {
			continue
		}
		from := passed[key] + 1
		attaching := from == 1 || changes < passed[key] // or the device has joined anew
		if attaching {
			from = 1
		}
		box, err := n.askAlerts(ctx, &wire.AlertQuery{After: math.MaxInt64, LapsesFrom: from})
		if err != nil {
			continue
		}
		// Those that are newer than the status come with the next one.
		box.Lapses = slices.DeleteFunc(box.Lapses, func(lapse *wire.Lapse) bool { return lapse.GetChange() > changes })
		lapses := results.LapsesOf(n.Name, box)
		for i, lapse := range lapses {
			if !attaching || lapse.End.IsZero() || i >= len(lapses)-lapsesOnAttaching {
				m.reporter.episode(&EpisodeState{Episode: Episode(lapse), Open: lapse.End.IsZero()})
			}
		}
		passed[key] = changes
	}
}

// noteDead marks a device as silent that neither the operator nor the left node hears from, since it cannot say so itself.
func (s *NodeStatus) noteDead(left *wire.Status) {
	if s.Health != HealthLost && s.Health != HealthFailed {
		return
	}
	if _, unheard := slices.BinarySearch(left.GetUnheard(), s.Name); unheard {
		s.Lapse = app.Silent
	}
}

// warnOfLapses names the devices that are in one now.
func (r *Result) warnOfLapses() {
	for _, kind := range []string{app.Silent, app.Frozen} {
		var devices []string
		for _, n := range r.Nodes {
			if n.Lapse == kind {
				devices = append(devices, n.Name)
			}
		}
		if devices != nil {
			r.warn(fmt.Sprintf("A fault would not be seen on %s, which %s %s.", text.Names(devices), isOrAre(len(devices)), kind))
		}
	}
}

func isOrAre(count int) string {
	if count == 1 {
		return "is"
	}
	return "are"
}
