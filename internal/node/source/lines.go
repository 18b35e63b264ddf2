package source

import (
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// csvKind and jsonlKind take other attributes, and are read alike: a file's first line shows which it is.
type (
	csvKind   struct{ lines }
	jsonlKind struct{ lines }
)

// lines is a file of text with one record a line.
type lines struct{ files }

func (lines) text(_ Reading, p part) (*table.File, error) {
	return table.OpenPrefix(p.path, p.size)
}

func (l lines) inspect(in *Inspector, r Reading) error {
	if !r.Source.GetFollow() {
		return in.inspectFiles(r, l.count)
	}
	r.Source.Path = absolute(r.Source.GetPath())
	r.Source.File = fileID(r.Source.GetPath())
	return checkFollowed(r)
}

func (lines) follow(r Reading, rules table.Rules, cursor *wire.Cursor) (Feed, error) { //nolint:unparam // Kind has the error
	return newFollower(r, rules, cursor), nil
}
