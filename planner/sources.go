package planner

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/spec"
)

// checkClients refuses two devices that a broker would take for one.
func (p *planning) checkClients(devices []Node) {
	type client struct{ machine, broker, id string }
	first := map[client]string{}
	for _, device := range devices {
		broker := device.Source.Broker
		if broker == nil || broker.ClientID == "" {
			continue
		}
		// One broker may have a port with TLS and one without, but two ports may as well be two brokers.
		_, address, _ := strings.Cut(strings.ToLower(broker.URL), "://")
		key := client{broker: strings.Replace(strings.TrimSuffix(address, "/"), ":8883", ":1883", 1), id: broker.ClientID}
		if isLoopback(key.broker) {
			key.machine, key.broker = device.Machine(), key.broker[strings.LastIndex(key.broker, ":"):]
		}
		if other, taken := first[key]; taken {
			p.refuse(device.Source.Place.Of("client_id"), "Two devices share a client_id", fmt.Sprintf(
				"%s and %s are both %q to the broker, which would drop each for the other, and hand them the same messages. "+
					`Give each its own, such as "%[3]s-${count.index}", or remove client_id.`, other, device.Name, broker.ClientID))
			return
		}
		first[key] = device.Name
	}
}

// checkRenames warns of an entry that renames nothing, as when its two sides are swapped.
func (p *planning) checkRenames(devices []Node) {
	var columns []string
	known := map[string]bool{}
	for _, column := range p.Job.Columns {
		columns, known[column.Name] = append(columns, column.Name), true
	}
	for _, device := range devices {
		s := device.Source
		if s.Shape == nil {
			continue
		}
		own := slices.AppendSeq([]string{s.ID, s.Time, s.TimeOfDay, s.User, s.Item, s.Rating}, maps.Keys(s.Shape.Where))
		if pivot := s.Shape.Pivot; pivot != nil {
			own = append(own, pivot.Key, pivot.Value, pivot.Time)
		}
		if s.Shape.Align != nil {
			own = append(own, s.Shape.Align.Time)
		}
		for _, name := range slices.Sorted(maps.Keys(s.Shape.Rename)) {
			if !known[name] && !slices.Contains(own, name) {
				p.warn(s.Place.Of("rename"), "A rename has no effect", fmt.Sprintf(
					"The job has no column %q. The job's name goes on the left, and the source's on the right.%s", name, text.Suggest(name, columns)))
				return
			}
		}
	}
}

// checkChoices finds devices that choose their rows from one file in ways that may overlap, which their shards cannot show.
func (p *planning) checkChoices(devices []Node) {
	const compared = 64 // a fleet's devices are written alike, so the first ones show it
	readers := map[file][]Node{}
	for _, device := range devices {
		s, key := device.Source, file{device.Machine(), p.pathOf(device)}
		if s.Path == "" {
			continue
		}
		for _, other := range readers[key] {
			o := other.Source
			if choice(s) == choice(o) || apart(s, o) {
				continue
			}
			report := p.warn
			if (p.Job.ProtectRecords || p.Job.Privacy != nil) && s.Query+o.Query == "" { // nothing can be said of a query
				report = p.refuse
			}
			report(s.Place.Of("path"), "Devices may read the same rows", fmt.Sprintf(
				"%s and %s read one file, and nothing shows that they keep different rows. Records that both read count twice. "+
					"Give them different sheets or tables, or different values of one column in where.", other.Name, device.Name))
			return
		}
		if len(readers[key]) < compared {
			readers[key] = append(readers[key], device)
		}
	}
}

// apart says that two sources of one file have no row in common.
func apart(a, b *spec.Source) bool {
	if a.Sheet+a.Table != "" && b.Sheet+b.Table != "" && !strings.EqualFold(a.Sheet+a.Table, b.Sheet+b.Table) {
		return true
	}
	if a.Shape == nil || b.Shape == nil {
		return false
	}
	for column, values := range a.Shape.Where {
		others := b.Shape.Where[column]
		if others != nil && table.Disjoint(values, others) {
			return true
		}
	}
	return false
}
