package planner

import (
	"cmp"
	"fmt"
	"maps"
	"math/big"
	"path"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/spec"
)

// file is the same for devices that read one, however its path is spelled.
type file struct{ machine, name string }

// fileOf goes by what the host says, or else by the path.
func (p *planning) fileOf(device Node) file {
	if known := p.known.Nodes[device.Name]; known.File != "" {
		return file{cmp.Or(known.Machine, device.Machine()), known.File}
	}
	return file{device.Machine(), p.pathOf(device) + choice(device.Source)}
}

func (p *planning) pathOf(device Node) string {
	if device.Local() && !strings.HasPrefix(device.Source.Path, "~") && !path.IsAbs(device.Source.Path) {
		return path.Join(p.Job.Dir, device.Source.Path)
	}
	return path.Clean(strings.TrimPrefix(device.Source.Path, "~/"))
}

// distinctRecords counts a row once, however many devices read it. It returns 0 if a file is not counted.
func (p *planning) distinctRecords() (total int64) {
	read, rows := map[file]int64{}, map[file]int64{}
	for _, device := range p.WithRole(spec.Device) {
		records, counted := p.records(device)
		if !counted {
			return 0
		}
		key := p.fileOf(device)
		read[key] += records
		rows[key] = max(rows[key], p.known.Nodes[device.Name].Rows)
	}
	for key, records := range read {
		total += min(records, rows[key])
	}
	return total
}

// checkShards warns of rows that are read twice, or by nobody, as happens when a
// device's count is changed and its shard is not.
func (p *planning) checkShards(devices []Node) {
	devices = slices.DeleteFunc(slices.Clone(devices), func(device Node) bool { return device.Source.Path == "" || device.Source.Shards < 1 })
	if other, device, ok := overlap(devices, p.fileOf); ok {
		report := p.warn
		if p.Job.ProtectRecords || p.Job.Privacy != nil { // both promises count each record once
			report = p.refuse
		}
		report(device.Source.Place.Of("path"), "Devices read the same rows", fmt.Sprintf(
			"%s and %s read some of the same rows of one file. Those records count twice, so the cohort is smaller than min_records and min_devices take it to be. "+
				"Give each its own path or shard.", other, device.Name))
		return
	}
	// Hosts may each have a copy of one file, so this goes by its first spelling alone.
	read, spellings := map[string]float64{}, map[file]string{}
	spelling := func(device Node) string {
		key := p.fileOf(device)
		spellings[key] = cmp.Or(spellings[key], path.Clean(device.Source.Path))
		return spellings[key]
	}
	for _, device := range devices {
		read[spelling(device)] += 1 / float64(device.Source.Shards)
	}
	for _, device := range devices {
		if share := read[spelling(device)]; share < 1-1e-9 && len(p.known.Forgotten) == 0 {
			p.warn(device.Source.Place.Of("shard"), "Some rows are not read", fmt.Sprintf(
				"The shards of %s cover %.3g%% of its rows. To read all, give each number from 1 to %s a device.", device.Source.Path, 100*share, text.Number(device.Source.Shards)))
			return
		}
	}
}

// overlap finds two devices that share a row. Each divisor of a file is compared with the
// others, and a file nearly always has one, so this is linear in practice.
func overlap(devices []Node, fileOf func(Node) file) (other string, device Node, found bool) {
	var files []file
	dealt := map[file]map[int64][]Node{}
	for _, device := range devices {
		key := fileOf(device)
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

// choice tells apart the devices that read other sheets, tables or rows of one file.
func choice(s *spec.Source) string {
	var where map[string][]string
	if s.Shape != nil {
		where = s.Shape.Where
	}
	if s.Sheet+s.Table+s.Query == "" && where == nil {
		return ""
	}
	return fmt.Sprintf(" %q %q", []string{s.Sheet, s.Table, s.Query}, where)
}
