package cells

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// parquetColumn is a leaf of the schema. One inside a list or a map gives a column of text for each entry.
type parquetColumn struct {
	steps   []step
	logical format.LogicalTypeValue
	// repeats says that it is inside a list or a map, and isKey that it is a map's keys.
	repeats, isKey bool
	// names are those of its columns of text. places finds one by its entry's name, and loose by that name folded.
	names         []string
	places, loose map[string]int
	// slots is room for the values of one row.
	slots []parquet.Value
}

// step is one part of a dotted name: a field, the index in a list, or the key in a map.
type step struct {
	name string
	// repetition and definition are the levels of an entry, and 0 for a field.
	repetition, definition int
	// keys is the column that has a map's keys, or byIndex.
	keys int
}

const byIndex = -1

// schemaWalk follows the format's rules for lists and maps, those for older writers included.
type schemaWalk struct {
	rest    []format.SchemaElement
	columns []*parquetColumn
}

// place is where the walk is in the schema.
type place struct {
	steps                  []step
	repetition, definition int
}

func columnsOf(schema []format.SchemaElement) []*parquetColumn {
	w := schemaWalk{rest: schema[1:]}
	for range schema[0].NumChildren.V {
		w.visit(place{}, true, nil)
	}
	return w.columns
}

func isList(e *format.SchemaElement) bool {
	_, is := e.LogicalType.Value.(*format.ListType)
	return is || e.ConvertedType.Valid && e.ConvertedType.V == deprecated.List
}

func isMap(e *format.SchemaElement) bool {
	_, is := e.LogicalType.Value.(*format.MapType)
	return is || e.ConvertedType.Valid && (e.ConvertedType.V == deprecated.Map || e.ConvertedType.V == deprecated.MapKeyValue)
}

func isRepeated(e *format.SchemaElement) bool { return e.RepetitionType.V == format.Repeated }

// visit takes the next element and all below it. wrapper is set if that is the repeated part of a list or a map.
func (w *schemaWalk) visit(at place, named bool, wrapper *format.SchemaElement) {
	e := &w.rest[0]
	w.rest = w.rest[1:]
	children := e.NumChildren.V
	at.steps = slices.Clip(at.steps)
	if named {
		at.steps = append(at.steps, step{name: e.Name})
	}
	if e.RepetitionType.V != format.Required {
		at.definition++
	}
	keyed := wrapper != nil && isMap(wrapper) && children == 2 && w.rest[0].NumChildren.V == 0 && !isRepeated(&w.rest[0])
	if isRepeated(e) {
		at.repetition++
		entry := step{repetition: at.repetition, definition: at.definition, keys: byIndex}
		if keyed {
			entry.keys = len(w.columns)
		}
		at.steps = append(at.steps, entry)
	}
	switch {
	case children == 0 && e.Type.Valid:
		column := &parquetColumn{steps: at.steps, repeats: at.repetition > 0}
		w.columns = append(w.columns, column)
	case keyed:
		w.visit(at, false, nil)
		w.columns[len(w.columns)-1].isKey = true
		w.visit(at, false, nil)
	case children == 1 && (isList(e) || isMap(e)) && isRepeated(&w.rest[0]):
		w.visit(at, false, e)
	case children == 1 && wrapper != nil && e.Name != "array" && e.Name != wrapper.Name+"_tuple":
		w.visit(at, false, nil)
	default:
		for range children {
			w.visit(at, true, nil)
		}
	}
}

// spell joins the column's fields with what stands for each index or key.
func (c *parquetColumn) spell(field func(string) string, entry func(s step) string, dot string) string {
	parts := make([]string, len(c.steps))
	for i, s := range c.steps {
		if s.repetition == 0 {
			parts[i] = field(s.name)
		} else {
			parts[i] = entry(s)
		}
	}
	return strings.Join(parts, dot)
}

func asItIs(name string) string { return name }

// entriesAmong returns the names that could be entries of the column, by the entry that each stands for.
func (c *parquetColumn) entriesAmong(names []string) map[string]string {
	shape := c.spell(regexp.QuoteMeta, func(s step) string {
		if s.keys == byIndex {
			return `(\d+)`
		}
		return `([^*]+)`
	}, `\.`)
	shapes := []string{shape}
	// In a list of structs the index may also come last, as in "phases.volts.0".
	if before, after, _ := strings.Cut(shape, `\.(\d+)`); after != "" && !strings.Contains(before+after, `+)`) {
		shapes = append(shapes, before+after+`\.(\d+)`)
	}
	entries := map[string]string{}
	for _, shape := range shapes {
		pattern, err := regexp.Compile("(?i)^" + shape + "$")
		if err != nil { // a name that is not UTF-8
			continue
		}
		for _, name := range names {
			if match := pattern.FindStringSubmatch(indexes.Replace(name)); match != nil {
				entries[c.spell(asItIs, func(s step) string { return match[s.repetition] }, ".")] = name
			}
		}
	}
	return entries
}

func (c *parquetColumn) add(entry, name string) {
	c.places[entry] = len(c.names)
	c.names = append(c.names, name)
}

// surveyRows is how far the entries of lists and maps are looked for, unless the job names one that has not come yet.
const surveyRows = 4096

// findEntries gives each column its names.
func (p *parquetRows) findEntries(asked Asked) error {
	wanted := make([]map[string]string, len(p.columns))
	nested := false
	for i, c := range p.columns {
		c.places, c.loose = map[string]int{}, map[string]int{}
		if !c.repeats {
			c.names = []string{c.spell(asItIs, nil, ".")}
		} else if !c.isKey {
			wanted[i] = c.entriesAmong(asked.names())
			nested = true
		}
	}
	hasRows := slices.ContainsFunc(p.parquet.Metadata().RowGroups, func(group format.RowGroup) bool { return group.NumRows > 0 })
	surveyed := nested && hasRows && !asked.Strict
	if surveyed {
		if err := p.survey(wanted); err != nil {
			return err
		}
	}
	for i, c := range p.columns {
		// No row says which entries there are, so they are the ones that the job names.
		if !surveyed || len(c.names) == 0 {
			for _, entry := range slices.Sorted(maps.Keys(wanted[i])) {
				c.loose[fold(entry)] = len(c.names)
				c.add(entry, wanted[i][entry])
			}
		}
		if len(c.names) == 0 && !c.isKey {
			first := c.spell(asItIs, func(step) string { return "0" }, ".")
			c.add(first, first)
		}
		c.slots = make([]parquet.Value, len(c.names))
	}
	return nil
}

// survey adds the entries that the first rows have, and those of wanted that any row has.
func (p *parquetRows) survey(wanted []map[string]string) error {
	defer p.rewind()
	// lacking has the wanted names that have not come yet, by their folded entries.
	lacking := map[string]string{}
	for _, entries := range wanted {
		for entry, name := range entries {
			lacking[fold(entry)] = name
		}
	}
	width := len(p.columns) + len(p.partitions) + len(lacking)
	for seen := 0; seen < surveyRows || len(lacking) > 0; {
		rows, err := p.fetch()
		if err != nil || len(rows) == 0 {
			return err
		}
		for _, values := range rows {
			p.take(values)
			for i, c := range p.columns {
				p.entries(i, func(entry []byte, _ parquet.Value) {
					if _, known := c.places[string(entry)]; known {
						return
					}
					name := string(entry)
					room := seen < surveyRows && len(c.names) < limits.Columns && width < limits.Fields
					if spelled, ok := wanted[i][name]; ok {
						c.add(name, spelled)
					} else if room || len(lacking) > 0 && lacking[fold(name)] != "" {
						c.add(name, name)
						width++
					} else {
						return
					}
					delete(lacking, fold(name))
				})
			}
			seen++
		}
	}
	return nil
}

// entries gives each value that column i has in a list or a map of the current row, with its name.
func (p *parquetRows) entries(i int, yield func(name []byte, value parquet.Value)) {
	c := p.columns[i]
	if !c.repeats || c.isKey {
		return
	}
	// For each step, index counts the entries of its latest list, and key is where its column of keys has got to.
	cursors := make([]struct{ index, key int }, len(c.steps))
	name := make([]byte, 0, 64)
values:
	for _, value := range p.values[i] {
		name = name[:0]
		for k, s := range c.steps {
			cursor := &cursors[k]
			if k > 0 {
				name = append(name, '.')
			}
			switch {
			case s.repetition == 0:
				name = append(name, s.name...)
				continue
			case value.DefinitionLevel() < s.definition: // an empty list, or none
				continue values
			case value.RepetitionLevel() < s.repetition:
				cursor.index = 0
			case value.RepetitionLevel() == s.repetition:
				cursor.index++
			}
			if s.keys == byIndex {
				name = strconv.AppendInt(name, int64(cursor.index), 10)
				continue
			}
			keys := p.values[s.keys]
			if value.RepetitionLevel() <= s.repetition {
				cursor.key += 1 + slices.IndexFunc(keys[cursor.key:], func(key parquet.Value) bool { return key.DefinitionLevel() >= s.definition })
			}
			name = p.columns[s.keys].appendKey(name, keys[cursor.key-1])
		}
		yield(name, value)
	}
}

func (c *parquetColumn) appendKey(name []byte, key parquet.Value) []byte {
	if key.Kind() == parquet.ByteArray {
		words := key.ByteArray()
		return append(name, words[:min(len(words), limits.IDBytes)]...)
	}
	r := row{line: name}
	c.write(&r, key)
	return r.line
}

// writeEntries writes the columns of text that column i gives.
func (p *parquetRows) writeEntries(r *row, i int) {
	c := p.columns[i]
	clear(c.slots)
	p.entries(i, func(name []byte, value parquet.Value) {
		if k, ok := c.places[string(name)]; ok {
			c.slots[k] = value
		} else if len(c.loose) == 0 {
			return
		} else if k, ok := c.loose[fold(string(name))]; ok && c.slots[k].IsNull() {
			c.slots[k] = value
		}
	})
	for _, value := range c.slots {
		c.write(r, value)
	}
}
