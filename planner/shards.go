package planner

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/text"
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

// overlap finds two devices that share a row. A file that is dealt in two ways is
// checked against the first device of the first way, which keeps this linear.
func overlap(devices []Node) (other string, device Node, found bool) {
	type rows struct {
		host, path    string
		shard, shards int64
	}
	readers, firsts := map[rows]string{}, map[rows]Node{}
	for _, device := range devices {
		source, file := device.Source, rows{host: hostOf(device), path: device.Source.Path}
		key := rows{file.host, file.path, source.Shard, source.Shards}
		if other, ok := readers[key]; ok {
			return other, device, true
		}
		readers[key] = device.Name
		first, ok := firsts[file]
		if !ok {
			firsts[file] = device
			continue
		}
		// Shards i/m and j/n meet if i ≡ j mod gcd(m, n).
		step := new(big.Int).GCD(nil, nil, big.NewInt(first.Source.Shards), big.NewInt(source.Shards)).Int64()
		if (first.Source.Shard-source.Shard)%step == 0 {
			return first.Name, device, true
		}
	}
	return "", Node{}, false
}
