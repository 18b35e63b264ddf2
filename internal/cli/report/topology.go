package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/spec"
)

// tiersOf returns the devices, the maskers and layer 2, as far as they are drawn. A masker's devices count as one if there are many.
func tiersOf(nodes []executor.NodeStatus) (tiers [3][]executor.NodeStatus, title string) {
	const mostRows = 12
	groups := map[string]*executor.NodeStatus{}
	counts := map[string]int{}
	for _, n := range nodes {
		tier := max(0, min(slices.Index([]spec.Role{spec.Device, spec.Masker, spec.Decryptor, spec.Right, spec.Left}, n.Role), 2))
		if tiers[tier] = append(tiers[tier], n); tier == 0 {
			groups[n.Via] = cmp.Or(groups[n.Via], &executor.NodeStatus{Role: spec.Device, Via: n.Via})
			counts[n.Via]++
			groups[n.Via].Name, groups[n.Via].BytesSent = text.Count(counts[n.Via], "device"), groups[n.Via].BytesSent+n.BytesSent
		}
	}
	title = "Topology"
	if len(tiers[1]) > mostRows {
		title = fmt.Sprintf("Topology, with %d of %d maskers", mostRows, len(tiers[1]))
		tiers[1] = tiers[1][:mostRows]
	}
	devices := tiers[0]
	tiers[0] = nil
	for _, masker := range tiers[1] {
		if len(devices) <= mostRows {
			tiers[0] = append(tiers[0], slices.DeleteFunc(slices.Clone(devices), func(n executor.NodeStatus) bool { return n.Via != masker.Name })...)
		} else if groups[masker.Name] != nil {
			tiers[0] = append(tiers[0], *groups[masker.Name])
		}
	}
	return tiers, title
}

const nodePitch = 46.0

func (f *figure) node(n executor.NodeStatus, x, y, width float64) {
	letters := int(width / 6.8)
	f.box(x, y-19, width, 38, "node", n.Name)
	f.label(x+10, y-3, "strong", clip(n.Name, letters-3))
	about := fmt.Sprintf("%s, sent %s", n.Role, text.Bytes(n.BytesSent))
	if n.Host != "" {
		about += ", " + n.Host
	}
	f.label(x+10, y+12, "", clip(about, letters))
}

// stackedTopology draws the tiers from top to bottom, with one link from each to the next.
func stackedTopology(tiers [3][]executor.NodeStatus, title string) figure {
	const boxWidth, between = narrowWidth/2 - 4, 20.0
	f := figure{Title: title, Width: narrowWidth}
	for tier, list := range tiers {
		if tier > 0 {
			f.line(narrowWidth/2, f.Height-2, narrowWidth/2, f.Height+between+2, "link")
			f.Height += between
		}
		for pair := range slices.Chunk(list, 2) {
			for i, n := range pair {
				x := narrowWidth/2*(float64(i)+1-float64(len(pair))/2) + 2
				f.node(n, x, f.Height+nodePitch/2, boxWidth)
			}
			f.Height += nodePitch
		}
	}
	return f
}

// topology draws the tiers from left to right.
func topology(tiers [3][]executor.NodeStatus, title string) figure {
	const boxWidth = 230.0
	f := figure{Title: title, Width: width}
	f.Height = nodePitch * float64(max(len(tiers[0]), len(tiers[1]), len(tiers[2])))
	place := func(tier, i int) (x, y float64) {
		return 1 + float64(tier)*(width-2-boxWidth)/2, f.Height/2 + nodePitch*(float64(i)-float64(len(tiers[tier])-1)/2)
	}
	for tier, list := range tiers {
		for i, n := range list {
			x, y := place(tier, i)
			f.node(n, x, y, boxWidth)
			for next := 0; tier < 2 && next < len(tiers[tier+1]); next++ {
				if toX, toY := place(tier+1, next); tier == 1 || tiers[1][next].Name == n.Via {
					f.line(x+boxWidth, y, toX, toY, "link")
				}
			}
		}
	}
	return f
}
