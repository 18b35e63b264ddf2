package table

import "io"

// Sample is the first lines of a file whose columns are not known yet.
type Sample struct {
	Lines [][]byte
	// JSON says that the lines are objects or messages. If not, one of Separators parts their fields.
	JSON       bool
	Separators string
	format     Format
	colons     bool
}

// ReadSample reads as far ahead as a device does to find its columns.
func ReadSample(r io.Reader, format Format) (*Sample, error) {
	decoded, err := toUTF8(r, format.Encoding)
	if err != nil {
		return nil, err
	}
	l := newLines(decoded)
	if err := l.err(); err != nil {
		return nil, err
	}
	if format.Messages || isJSON(l.ahead) {
		return &Sample{Lines: l.ahead, JSON: true, format: format}, nil
	}
	list, skip := candidates(l.ahead, l.settleColons(format.Separator))
	return &Sample{Lines: l.ahead[skip:], Separators: list, format: format, colons: l.colons}, nil
}

// Spell returns one of the sample's separators as a source block states it.
func (s *Sample) Spell(separator byte) string {
	if s.colons {
		return Colons
	}
	return string(separator)
}

// TooWide returns an error if a line has more fields than a row may have.
func (s *Sample) TooWide() error { return tooWide(s.Lines, s.Separators) }

// Objects returns the keys of a sample of JSON, and each line's values for them.
func (s *Sample) Objects() (keys []string, rows [][][]byte, err error) {
	keys, err = new(objects).allKeys(s.Lines, s.format.Messages, false)
	if err != nil {
		return nil, nil, err
	}
	t := &reader{format: s.format, lines: &lines{}, objects: &objects{matcher: newMatcher(keys)}}
	for _, line := range s.Lines[:min(len(s.Lines), 1+(1<<20)/len(keys))] {
		t.cells = make([][]byte, len(keys))
		line = trim(line)
		if len(line) == 0 {
			continue
		}
		if err := t.object(line); err == nil {
			rows = append(rows, t.cells)
		}
	}
	return keys, rows, nil
}
