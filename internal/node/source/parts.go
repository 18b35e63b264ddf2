package source

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

var errManyFiles = fmt.Errorf("it has more than %s files; narrow the pattern, or join them", text.Number(limits.Files))

// IsPattern says that a path stands for whatever files match it or lie in it.
func IsPattern(path string) bool {
	if info, err := os.Stat(path); err == nil {
		return info.IsDir()
	}
	return strings.ContainsAny(path, "*?[")
}

// Files returns those that a source's path stands for, in the order in which they are read.
func Files(s *wire.Source) ([]string, error) {
	files, err := listFiles(s)
	return withoutCopies(files, s), err
}

func listFiles(s *wire.Source) ([]string, error) {
	path := s.GetPath()
	if !IsPattern(path) {
		return []string{path}, nil
	}
	// The part that exists is no pattern, whatever its folders are called.
	dir, pattern := filepath.Clean(path), ""
	for _, err := os.Stat(dir); err != nil && dir != filepath.Dir(dir); _, err = os.Stat(dir) {
		dir, pattern = filepath.Dir(dir), filepath.Join(filepath.Base(dir), pattern)
	}
	var files []string
	err := doublestar.GlobWalk(os.DirFS(dir), cmp.Or(pattern, "*"), func(name string, entry fs.DirEntry) error {
		// Editors and copiers leave such files beside the real ones.
		if !strings.HasPrefix(entry.Name(), ".") && !strings.HasPrefix(entry.Name(), "~$") && !inScratchFolder(name, pattern) {
			files = append(files, filepath.Join(dir, name))
		}
		if len(files) > limits.Files {
			return errManyFiles
		}
		return nil
	}, doublestar.WithFilesOnly(), doublestar.WithFailOnIOErrors(), doublestar.WithNoFollow())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	endings := strings.Fields(kinds.Named(s.GetKind()).Endings)
	if pattern == "" {
		files = slices.DeleteFunc(files, func(file string) bool { return !isOfKind(file, s) })
	}
	if pattern == "" && len(files) == 0 && kinds.Named(s.GetKind()).Partitions {
		files, err = partitionFiles(dir, endings)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	switch {
	case len(files) > 0:
		sortByName(files)
		return files, nil
	case pattern == "":
		return nil, fmt.Errorf(`the folder %s has no file that ends in %s; name its files with a pattern such as "logs/*.txt"`, path, strings.Join(endings, " or "))
	}
	return nil, fmt.Errorf("no file matches %s; check the source's path", path)
}

// inScratchFolder says that a wildcard has led into a hidden folder, or into Spark's unfinished output. Both hold copies.
func inScratchFolder(name, pattern string) bool {
	asked := strings.Split(pattern, "/")
	for folder := range strings.SplitSeq(filepath.Dir(name), "/") {
		scratch := folder != "." && strings.HasPrefix(folder, ".") || folder == "_temporary"
		namesIt := func(part string) bool {
			return part != "" && part[0] == folder[0] && doublestar.MatchUnvalidated(part, folder)
		}
		if scratch && !slices.ContainsFunc(asked, namesIt) {
			return true
		}
	}
	return false
}

func sortByName(files []string) {
	keys := map[string]string{}
	for _, file := range files {
		keys[file] = sortKey(file)
	}
	slices.SortFunc(files, func(a, b string) int { return strings.Compare(keys[a], keys[b]) })
}

// sortKey puts day2 before day10.
func sortKey(path string) string {
	return digits().ReplaceAllStringFunc(path, func(n string) string { return strings.Repeat("0", max(0, 20-len(n))) + n }) + "\x00" + path
}

func byName(a, b string) int { return strings.Compare(sortKey(a), sortKey(b)) }

// part is one file of a source, and how much of it is read.
type part struct {
	path string
	size int64
}

// parts opens the files of a source in turn, and notes what it has read.
type parts struct {
	reading Reading
	pending []part
	file    *table.File
	// archive is set while file is a zip.
	archive *archive
	path    string
	read    []part
	sums    [][]byte
}

// parts are those that were inspected, or else all that there are.
func (r Reading) parts() (*parts, error) {
	files, err := Files(r.Source)
	if err != nil {
		return nil, err
	}
	p, sealed := &parts{reading: r}, r.Source.GetSealedParts()
	if r.Device == nil || len(sealed) == 0 {
		for _, file := range files {
			p.pending = append(p.pending, part{file, r.size()})
		}
		return p, nil
	}
	sizes := map[uint64]int64{}
	for i := 0; i+1 < len(sealed); i += 2 {
		sizes[sealed[i]] = int64(sealed[i+1] ^ r.partPad(sealed[i]))
	}
	for _, file := range files {
		if size, ok := sizes[r.partName(file)]; ok {
			p.pending = append(p.pending, part{file, size})
		}
	}
	return p, nil
}

// seal keeps the files' names and sizes from the operator, who hands the source back.
func (r Reading) seal(read []part) (sealed []uint64) {
	for _, p := range read {
		name := r.partName(p.path)
		sealed = append(sealed, name, uint64(p.size)^r.partPad(name))
	}
	return sealed
}

func (r Reading) partName(path string) uint64 {
	return binary.BigEndian.Uint64(r.Device.Derive("file " + path + " of " + r.Source.GetFingerprint()))
}

func (r Reading) partPad(name uint64) uint64 {
	return binary.BigEndian.Uint64(r.Device.Derive(fmt.Sprint("size of file ", name)))
}

// next is a [table.Texts].
func (p *parts) next() (io.Reader, string, error) {
	if p.archive != nil {
		if len(p.archive.pending) > 0 {
			return p.archive.next()
		}
		if err := p.archive.Finish(); err != nil {
			return nil, "", err
		}
	}
	if p.file != nil {
		p.read, p.sums = append(p.read, part{p.path, p.file.Size()}), append(p.sums, p.file.Sum())
		_ = p.Close()
	}
	if len(p.pending) == 0 {
		return nil, "", io.EOF
	}
	first := p.pending[0]
	p.pending, p.path = p.pending[1:], first.path
	kind, ok := p.reading.kind().(fileKind)
	if !ok {
		return nil, "", fmt.Errorf("a source of kind %s has no file", p.reading.Source.GetKind())
	}
	var err error
	if table.IsZip(first.path) && !kinds.Named(p.reading.Source.GetKind()).Grid {
		p.archive, err = openArchive(p.reading.Source, first)
		if err != nil {
			return nil, "", err
		}
		p.file = p.archive.File
		return p.archive.next()
	}
	if p.file, err = kind.text(p.reading, first); err != nil {
		return nil, "", err
	}
	return p.file, p.path, nil
}

// facts are complete once next has returned io.EOF.
func (p *parts) facts() facts {
	f := facts{parts: p.read, hash: slices.Concat(p.sums...)}
	for _, read := range p.read {
		f.size += read.size
	}
	return f
}

func (p *parts) Close() (err error) {
	if p.file != nil {
		err = p.file.Close()
	}
	p.file, p.archive = nil, nil
	return err
}

// Texts gives the text of a source's files, for a look at columns that no job names yet.
func Texts(s *wire.Source) (table.Texts, io.Closer, error) {
	p, err := Reading{Source: s}.parts()
	if err != nil {
		return nil, nil, err
	}
	return p.next, p, nil
}
