package survey

import (
	"errors"
	"slices"

	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// CountRows reads a source whose columns nobody has described. It checks that it has those of names, which may be nil.
func CountRows(from *wire.Source, names []string) (int64, error) {
	format := source.Reading{Source: from}.Format()
	if names == nil {
		// With no names, there is nothing to gather rows by, so the file's own are counted.
		format.Shape = table.Shape{Where: format.Where, Rename: format.Rename}
		outline, err := peekSource(from, format)
		if errors.Is(err, ErrNoRows) {
			return 0, nil
		} else if err != nil {
			return 0, err
		}
		first := max(0, slices.Index(outline.Numeric, true))
		names = outline.Names[first:min(first+1, len(outline.Names))]
	}
	texts, closer, err := source.Texts(from)
	if err != nil {
		return 0, err
	}
	defer func() { _ = closer.Close() }()
	found := New(names, nil)
	err = found.Read(texts, format)
	return found.Rows, err
}

func peekSource(from *wire.Source, format table.Format) (*Outline, error) {
	texts, closer, err := source.Texts(from)
	if err != nil {
		return nil, err
	}
	defer func() { _ = closer.Close() }()
	return PeekFirst(texts, format)
}
