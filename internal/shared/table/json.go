package table

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// flat is a JSON value as a list of dotted paths and what is at each. encoding/json
// refuses the bare NaN that Python writes, and its errors quote the input.
type flat struct {
	// paths has them all in a row, so that two objects' keys are compared at once.
	paths   []byte
	members []member

	// tooDeep says that the value was refused for its nesting, and passed why some of its members have no path.
	tooDeep bool
	passed  error

	input []byte
	at    int
	path  []byte
}

type member struct {
	// end is where its path ends in paths.
	end    int
	value  []byte
	nested bool
}

var (
	errTooDeep    = misfit{fmt.Errorf("it is nested more than %s levels deep, which is the limit for JSON; flatten it", text.Number(limits.JSONNesting))}
	errPastDepth  = fmt.Errorf("some values lie more than %d levels deep, which is the limit for a column's name; flatten the objects to use them", limits.JSONDepth)
	errPastName   = fmt.Errorf("some values have a name of more than %s bytes, which is the limit; shorten their keys to use them", text.Number(limits.IDBytes))
	errPastFields = fmt.Errorf("some values lie past the limit of %s fields in a row; leave others out to use them", text.Number(limits.Fields))
)

// parse reports whether input is one JSON value. The members point into input.
func (f *flat) parse(input []byte) bool {
	*f = flat{paths: f.paths[:0], members: f.members[:0], input: input, path: f.path[:0]}
	return f.value(0) && f.peek() == 0 && f.at == len(input)
}

func (f *flat) keys() []string {
	keys, start := make([]string, len(f.members)), 0
	for i, m := range f.members {
		keys[i], start = string(f.paths[start:m.end]), m.end+1
	}
	return keys
}

// peek passes over space, and returns 0 at the end.
func (f *flat) peek() byte {
	for ; f.at < len(f.input); f.at++ {
		if c := f.input[f.at]; c != ' ' && c != '\t' && c != '\n' && c != '\r' {
			return c
		}
	}
	return 0
}

func (f *flat) take(c byte) bool {
	if f.peek() != c {
		return false
	}
	f.at++
	return true
}

func (f *flat) value(depth int) (ok bool) {
	first, start := f.peek(), f.at
	var value []byte
	nested := first == '{' || first == '['
	switch {
	case nested:
		f.tooDeep = depth >= limits.JSONNesting
		ok = !f.tooDeep && f.container(first, depth)
		value = f.input[start:f.at]
	case first == '"':
		value, ok = f.text()
		value = trim(value)
	default:
		value, ok = f.word()
	}
	// What lies past the limits cannot be named, and does no harm.
	switch {
	case !ok || depth == 0:
	case depth > limits.JSONDepth:
		f.passed = errPastDepth
	case depth > 1 && len(f.path) > limits.IDBytes:
		f.passed = errPastName
	case depth > 1 && (len(f.members) >= limits.Fields || len(f.paths) >= limits.LineBytes):
		f.passed = errPastFields
	default:
		f.paths = append(append(f.paths, f.path...), 0)
		f.members = append(f.members, member{len(f.paths) - 1, value, nested})
	}
	return ok
}

func (f *flat) container(opening byte, depth int) bool {
	closing, outer := opening+2, len(f.path) // so it is in ASCII, for both kinds
	if f.at++; f.take(closing) {
		return true
	}
	for index := 0; ; index++ {
		if depth > 0 {
			f.path = append(f.path, '.')
		}
		if opening == '[' {
			f.path = strconv.AppendInt(f.path, int64(index), 10)
		} else if key, ok := f.text(); ok && f.take(':') {
			f.path = append(f.path, key...)
		} else {
			return false
		}
		if !f.value(depth + 1) {
			return false
		}
		if f.path = f.path[:outer]; !f.take(',') {
			return f.take(closing)
		}
	}
}

func (f *flat) text() ([]byte, bool) {
	if !f.take('"') {
		return nil, false
	}
	for start, escaped := f.at, false; f.at < len(f.input) && f.input[f.at] >= ' '; f.at++ {
		switch f.input[f.at] {
		case '\\':
			f.at, escaped = min(f.at+1, len(f.input)-1), true
		case '"':
			if f.at++; !escaped {
				return f.input[start : f.at-1], true
			}
			var unquoted string
			err := json.Unmarshal(f.input[start-1:f.at], &unquoted)
			return []byte(unquoted), err == nil
		}
	}
	return nil, false
}

// word reads a number or a bare name.
func (f *flat) word() ([]byte, bool) {
	rest := f.input[f.at:]
	if end := bytes.IndexAny(rest, ",}] \t\r\n"); end >= 0 {
		rest = rest[:end]
	}
	f.at += len(rest)
	switch string(rest) {
	case "true", "false", "null", "NaN", "nan", "Infinity", "-Infinity":
		return rest, true
	}
	return rest, len(rest) > 0 && (rest[0] == '-' || rest[0]-'0' <= 9) && json.Valid(rest)
}
