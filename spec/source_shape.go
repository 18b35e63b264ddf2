package spec

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/convert"

	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
)

// shape reads rename, where, pivot and align. It returns nil if the source has none.
func (b block) shape(s *Source) *Shape {
	shape := &Shape{Rename: b.rename(), Where: b.where()}
	if child := b.child("pivot"); child != nil {
		shape.Pivot = b.open(child, b.scope, "key! value! time").pivot()
	}
	if child := b.child("align"); child != nil {
		shape.Align = b.open(child, b.scope, "every hold time").align(s, shape.Pivot)
	}
	if shape.Pivot != nil || shape.Align != nil {
		if s.Broker != nil && slices.ContainsFunc(s.Broker.Topics(), func(topic string) bool { return kinds.Unshared(topic) != topic }) {
			b.invalid("topic", "A shared subscription deals the values of one record to different devices, so it goes with neither pivot nor align. Give each device its own topic.")
		}
	} else if shape.Rename == nil && shape.Where == nil {
		return nil
	}
	return shape
}

// Topics returns all the filters of a subscription.
func (b *Broker) Topics() []string {
	if b.MoreTopics == nil {
		return []string{b.Topic}
	}
	return append([]string{b.Topic}, *b.MoreTopics...)
}

func isList(value cty.Value) bool {
	return value.Type().IsTupleType() || value.Type().IsListType() || value.Type().IsSetType()
}

func (b block) rename() (rename map[string]string) {
	value, ok := b.value("rename", cty.Map(cty.String))
	if !ok || value.LengthInt() == 0 {
		return nil
	}
	rename = map[string]string{}
	entries, columns := value.AsValueMap(), map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		if entries[name].IsNull() || entries[name].AsString() == "" {
			b.invalid("rename", fmt.Sprintf("%q needs the header, key or topic that the source has for it.", name))
			continue
		}
		spelled := entries[name].AsString()
		if other, twice := columns[spelled]; twice {
			b.invalid("rename", fmt.Sprintf("%q and %q are both read from %q. Give each its own.", other, name, spelled))
		}
		rename[name], columns[spelled] = spelled, name
	}
	return rename
}

func (b block) where() (where map[string][]string) {
	const form = `Write it as { column = value }, or with a list of values, such as { id = 7, room = ["hall", "attic"] }.`
	value, ok := b.value("where", cty.DynamicPseudoType)
	if !ok {
		return nil
	}
	if !value.Type().IsObjectType() && !value.Type().IsMapType() {
		b.invalid("where", form)
		return nil
	} else if value.LengthInt() == 0 {
		return nil
	}
	where = map[string][]string{}
	for name, wanted := range value.AsValueMap() {
		values := []cty.Value{wanted}
		if isList(wanted) && !wanted.IsNull() {
			values = wanted.AsValueSlice()
		}
		for _, one := range values {
			if one, err := convert.Convert(one, cty.String); err == nil && !one.IsNull() {
				where[name] = append(where[name], one.AsString())
			}
		}
		if name == "" || len(values) == 0 || len(where[name]) < len(values) {
			b.invalid("where", form)
			return nil
		}
	}
	for _, name := range slices.Sorted(maps.Keys(where)) {
		if err := table.CheckWhere(where[name]); err != nil && !table.MayBeClasses(where[name]) {
			b.invalid("where", fmt.Sprintf("For %q, %v.", name, err))
		}
	}
	return where
}

func (b block) pivot() *Pivot {
	b.require("key", "value")
	p := &Pivot{Key: b.word("key", ""), Value: b.word("value", ""), Time: b.word("time", "")}
	if p.Key != "" && p.Value != "" && (p.Key == p.Value || p.Key == p.Time || p.Value == p.Time) {
		b.invalid("value", "key, value and time must name different columns.")
	}
	return p
}

func (b block) align(s *Source, pivot *Pivot) *Align {
	a := &Align{Every: b.duration("every", 0), Hold: b.duration("hold", 0), Time: b.word("time", "")}
	column := cmp.Or(a.Time, s.Time)
	if pivot != nil && pivot.Time != "" {
		if column = pivot.Time; a.Time != "" && a.Time != pivot.Time {
			b.invalid("time", "The pivot block names another. Remove this line.")
		}
	}
	switch {
	case s.Broker == nil && column == "" && a.Every+a.Hold > 0:
		b.fail(b.place.Of(""), "Align needs a time", `The rows of a file have no time of arrival. Name their column in the source, as in time = "timestamp".`)
	case s.ID != "" && s.ID != column:
		b.fail(b.place.Of(""), "An aligned record has no id", "It is made of several rows, whose ids may differ. Remove id, and pick one series with where.")
	case max(a.Every, a.Hold) > 366*24*time.Hour:
		b.fail(b.place.Of(""), "Invalid align", "every and hold must be a year at most.")
	}
	return a
}
