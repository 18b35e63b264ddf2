package planner

import (
	"fmt"
	"maps"
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/shared/text"
)

// checkShards warns of rows that are read twice, or by nobody, as happens when a
// device's count is changed and its shard is not.
func (p *planning) checkShards(devices []Node) {
	devices = slices.DeleteFunc(slices.Clone(devices), func(device Node) bool { return device.Source.Path == "" || device.Source.Shards < 1 })
	if other, device, ok := overlap(devices); ok {
		p.warn(device.Source.Place.Of("path"), "Devices read the same rows", fmt.Sprintf(
			"%s and %s read some of the same rows of one file, so those records count twice. Give each its own path or shard.", other, device.Name))
		return
	}
	// Hosts may each have a copy of one file, so this goes by the path alone.
	read := map[string]float64{}
	for _, device := range devices {
		read[device.Source.Path] += 1 / float64(device.Source.Shards)
	}
	for _, device := range devices {
		if share := read[device.Source.Path]; share < 1-1e-9 && len(p.known.Forgotten) == 0 {
			p.warn(device.Source.Place.Of("shard"), "Some rows are not read", fmt.Sprintf(
				"The shards of %s cover %.3g%% of its rows. To read all, give each number from 1 to %s a device.", device.Source.Path, 100*share, text.Number(device.Source.Shards)))
			return
		}
	}
}

// overlap finds two devices that share a row. Each divisor of a file is compared with the
// others, and a file nearly always has one, so this is linear in practice.
func overlap(devices []Node) (other string, device Node, found bool) {
	type file struct{ host, path string }
	var files []file
	dealt := map[file]map[int64][]Node{}
	for _, device := range devices {
		key := file{device.Machine(), device.Source.Path}
		if dealt[key] == nil {
			files, dealt[key] = append(files, key), map[int64][]Node{}
		}
		dealt[key][device.Source.Shards] = append(dealt[key][device.Source.Shards], device)
	}
	for _, key := range files {
		divisors := slices.Sorted(maps.Keys(dealt[key]))
		for i, m := range divisors {
			for _, n := range divisors[i:] {
				if other, device, found = meet(dealt[key][m], dealt[key][n]); found {
					return other, device, true
				}
			}
		}
	}
	return "", Node{}, false
}

// meet finds a device of each list that share a row. Each list has one divisor, and
// shards i/m and j/n meet if i ≡ j mod gcd(m, n).
func meet(some, others []Node) (other string, device Node, found bool) {
	step := new(big.Int).GCD(nil, nil, big.NewInt(some[0].Source.Shards), big.NewInt(others[0].Source.Shards)).Int64()
	readers := map[int64]string{}
	for _, device := range slices.Backward(some) {
		readers[device.Source.Shard%step] = device.Name
	}
	for _, device := range others {
		if other, ok := readers[device.Source.Shard%step]; ok && other != device.Name {
			return other, device, true
		}
	}
	return "", Node{}, false
}
