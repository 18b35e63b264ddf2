package table

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// IsZip goes by a file's name.
func IsZip(path string) bool { return strings.EqualFold(filepath.Ext(path), zipEnding) }

// Zip is an open archive, whose files are read in turn.
type Zip struct {
	// File reads the one that was selected last. Its size and sum are those of the whole archive.
	*File
	// Names are those of the files in it, but for hidden ones.
	Names []string

	path     string
	members  map[string]*zip.File
	raw      io.Reader
	inflater *inflater
}

// OpenZip opens the first size bytes of a file as an archive.
func OpenZip(name string, size int64) (*Zip, error) {
	info, err := Regular(name)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	size = min(size, info.Size())
	z := &Zip{File: NewFile(file, size), path: name, members: map[string]*zip.File{}, inflater: newInflater(nil, "zip", size)}
	z.raw = z.Reader
	z.Reader = z.inflater
	err = z.list(file, size)
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return z, nil
}

func (z *Zip) list(file io.ReaderAt, size int64) error {
	archive, err := zip.NewReader(file, size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is written under those names
		return unpackingFault("zip", err)
	}
	for _, member := range archive.File {
		name := path.Clean(strings.ReplaceAll(member.Name, `\`, "/"))
		switch {
		case !member.Mode().IsRegular() || slices.ContainsFunc(strings.Split(name, "/"), isClutter):
			continue
		case z.members[name] != nil:
			return fmt.Errorf("it holds two files named %q; unzip it, and keep the right one", name)
		case len(z.Names) == limits.Files:
			return fmt.Errorf("it holds more than %s files; unzip it, and join them", text.Number(limits.Files))
		}
		z.members[name] = member
		z.Names = append(z.Names, name)
	}
	return nil
}

// isClutter knows the names that editors and macOS add to an archive.
func isClutter(name string) bool {
	return strings.HasPrefix(name, ".") && name != ".." || strings.HasPrefix(name, "~$") || name == "__MACOSX"
}

// Select moves to one of the Names, and returns what errors call it. All files share one limit on their content.
func (z *Zip) Select(name string) (place string, err error) {
	const encrypted = 1
	member := z.members[name]
	place = z.path + "/" + text.Line(name)
	if member.Flags&encrypted != 0 {
		return "", fmt.Errorf("%s has a password; unzip it first", place)
	}
	z.inflater.Reader, err = member.Open()
	if errors.Is(err, zip.ErrAlgorithm) {
		return "", fmt.Errorf("%s is packed with another method than deflate; unzip it first", place)
	} else if err != nil {
		return "", fmt.Errorf("%s: %w", place, unpackingFault("zip", err))
	}
	return place, nil
}

// Finish reads the archive's own bytes, which completes its size and its sum.
func (z *Zip) Finish() error {
	_, err := io.Copy(io.Discard, z.raw)
	return err
}
