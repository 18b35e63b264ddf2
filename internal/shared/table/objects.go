package table

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Objects reads JSON objects whose keys are column names.
type Objects struct {
	matcher
	// The keys of the last object, and where the names were among them. Objects
	// from one source nearly always have the same keys.
	keys      []string
	positions []int
}

// NewObjects prepares to find the given names.
func NewObjects(names []string) *Objects { return &Objects{matcher: newMatcher(names)} }

func isJSON(ahead [][]byte) bool {
	for _, line := range ahead {
		if line = trim(line); len(line) > 0 {
			return line[0] == '{' || string(line) == "[" || bytes.HasPrefix(line, []byte("[{"))
		}
	}
	return false
}

// encoding/json's own errors quote the input.
var errNotObject = errors.New("it is not one JSON object; JSON Lines has one whole object on each line")

func members(object []byte) (keys []string, values [][]byte, err error) {
	if !json.Valid(object) {
		return nil, nil, errNotObject
	}
	decoder := json.NewDecoder(bytes.NewReader(object))
	if token, _ := decoder.Token(); token != json.Delim('{') {
		return nil, nil, errNotObject
	}
	for decoder.More() {
		token, _ := decoder.Token()
		key, _ := token.(string)
		var value json.RawMessage
		if decoder.Decode(&value) != nil {
			return nil, nil, errNotObject
		}
		if quoted := ""; value[0] == '"' && json.Unmarshal(value, &quoted) == nil {
			value = trim([]byte(quoted))
		}
		keys, values = append(keys, key), append(values, value)
	}
	return keys, values, nil
}

// Cells sets cells to the wanted values. An absent key gives an empty cell.
func (o *Objects) Cells(cells [][]byte, object []byte) error {
	keys, values, err := members(object)
	if err != nil {
		return err
	}
	if o.positions == nil || !slices.Equal(keys, o.keys) {
		o.keys = keys
		o.positions, _ = o.locate(keys)
	}
	for i, position := range o.positions {
		switch position {
		case repeated:
			return fmt.Errorf("it has the key %q twice; remove one", o.names[i])
		case absent:
			cells[i] = nil
		default:
			cells[i] = values[position]
		}
	}
	return nil
}

// allKeys returns the keys of the given objects, in order of first appearance.
func allKeys(lines [][]byte) (all []string, err error) {
	seen, last := map[string]bool{}, []string(nil)
	for _, line := range lines {
		keys, _, _ := members(trim(line))
		if slices.Equal(keys, last) {
			continue
		}
		last = keys
		// Keys of one object are different columns, and across objects they may be one.
		known := maps.Clone(seen)
		for _, key := range keys {
			if !known[fold(key)] {
				seen[fold(key)], all = true, append(all, key)
			}
		}
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("line 1: %w", errNotObject)
	}
	return all, nil
}

// checkKeys refuses a name that no early object has: it is a misspelling, and
// not a run of missing values.
func (o *Objects) checkKeys(ahead [][]byte) error {
	keys, err := allKeys(ahead)
	if err != nil {
		return err
	}
	positions, _ := o.locate(keys)
	for i := range positions {
		positions[i] = max(positions[i], absent) // objects may differ in spelling
	}
	return o.complain(keys, positions)
}
