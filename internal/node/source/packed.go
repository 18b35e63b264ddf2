package source

import (
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// ending shows a file's kind. For a compressed file it is that of the text inside.
func ending(path string) string {
	inner := namedEnding(path)
	if table.IsZip(path) && !isText(inner) {
		for _, kind := range kinds.All {
			if names := zipped(path, kind); len(names) > 0 && !kind.Grid {
				return namedEnding(names[0])
			}
		}
	}
	return inner
}

// namedEnding goes by the name alone. Only text is unpacked.
func namedEnding(path string) string {
	inner := strings.ToLower(filepath.Ext(table.Unpacked(path)))
	if isText(inner) || table.IsGzip(path) {
		return inner
	}
	return strings.ToLower(filepath.Ext(path))
}

func isText(ending string) bool {
	return slices.ContainsFunc(kinds.All, func(kind kinds.Traits) bool { return !kind.Grid && kind.Ends(ending) })
}

func isTyped(ending string) bool {
	return slices.ContainsFunc(kinds.All, func(kind kinds.Traits) bool { return kind.Grid && kind.Ends(ending) })
}

// isOfKind says that a folder stands for this file too.
func isOfKind(path string, s *wire.Source) bool {
	kind := kinds.Named(s.GetKind())
	if kind.Ends(namedEnding(path)) {
		return true
	}
	if !table.IsZip(path) || kind.Grid || s.GetFollow() {
		return false
	}
	// An archive that does not open may hold records, so reading it is left to say why.
	z, err := table.OpenZip(path, math.MaxInt64)
	if err != nil {
		return true
	}
	defer func() { _ = z.Close() }()
	return len(ofKind(z.Names, kind)) > 0
}

func ofKind(names []string, kind kinds.Traits) []string {
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !kind.Ends(namedEnding(name)) })
	sortByName(names)
	return names
}

// zipped returns the names of an archive's files of one kind, or none if it does not open.
func zipped(path string, kind kinds.Traits) []string {
	z, err := table.OpenZip(path, math.MaxInt64)
	if err != nil {
		return nil
	}
	defer func() { _ = z.Close() }()
	return ofKind(z.Names, kind)
}

// copiesAmong returns the compressed files whose content also lies beside them, as zstd and zip leave it.
// It goes by names, since under privacy no value may decide which rows there are.
func copiesAmong(files []string, s *wire.Source) (copies []string) {
	listed := map[string]bool{}
	for _, file := range files {
		listed[file] = true
	}
	for _, file := range files {
		if table.Unpacked(file) == file {
			continue
		}
		copied := listed[table.Unpacked(file)]
		if !copied && table.IsZip(file) && !s.GetFollow() {
			names := zipped(file, kinds.Named(s.GetKind()))
			copied = len(names) > 0 && !slices.ContainsFunc(names, func(name string) bool {
				return !listed[filepath.Join(filepath.Dir(file), filepath.Base(name))]
			})
		}
		if copied {
			copies = append(copies, file)
		}
	}
	return copies
}

// withoutCopies keeps a gzip file, since gzip removes its input and a log's rotation can then make a new one of that name.
func withoutCopies(files []string, s *wire.Source) []string {
	copies := map[string]bool{}
	for _, file := range copiesAmong(files, s) {
		copies[file] = !table.IsGzip(file)
	}
	return slices.DeleteFunc(files, func(file string) bool { return copies[file] })
}

// CopyCautions tells of the files that a source has both plain and compressed.
func CopyCautions(s *wire.Source) (cautions []string) {
	files, _ := listFiles(s)
	copies := copiesAmong(files, s)
	for _, file := range copies[:min(len(copies), 5)] {
		if table.IsGzip(file) {
			cautions = append(cautions, file+": it is read as well as the plain file of that name; remove one if it is a copy")
		} else {
			cautions = append(cautions, file+": it is taken for a copy of what lies unpacked beside it, and is left out")
		}
	}
	return cautions
}

// archive is a zip file, which stands for its only file, or else for its files of the source's kind.
type archive struct {
	*table.Zip
	pending []string
}

func openArchive(s *wire.Source, p part) (*archive, error) {
	z, err := table.OpenZip(p.path, p.size)
	if err != nil {
		return nil, err
	}
	kind := kinds.Named(s.GetKind())
	a := &archive{z, z.Names}
	if len(z.Names) > 1 {
		a.pending = ofKind(z.Names, kind)
	}
	if len(z.Names) == 1 && isTyped(namedEnding(z.Names[0])) {
		_ = z.Close()
		return nil, fmt.Errorf("%s holds a file that is no text, and only text is unpacked; unzip it first", p.path)
	}
	if len(a.pending) == 0 {
		_ = z.Close()
		return nil, fmt.Errorf("%s holds no file that ends in %s; unzip it, and name the files to read", p.path, strings.ReplaceAll(kind.Endings, " ", " or "))
	}
	return a, nil
}

func (a *archive) next() (io.Reader, string, error) {
	place, err := a.Select(a.pending[0])
	a.pending = a.pending[1:]
	return a.File, place, err
}
