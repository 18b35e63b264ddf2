// Package outdir writes a job's result files so that they appear together or not
// at all, and never over a file that is not an earlier result.
package outdir

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

const (
	// Index describes the other files, and lists them under "files".
	Index = "result.json"
	// Report is made from the results later, and goes when they do.
	Report = "report.html"
	// While files are replaced one by one, this lists the old and the new. It also lists those saved with no index.
	replacing = ".fogsvd-replacing"
	staging   = ".fogsvd-staging"
)

type listing struct {
	Version int      `json:"format_version"`
	Files   []string `json:"files"`
}

// owned names the entries of dir that earlier runs wrote.
func owned(dir string) (names []string) {
	for _, index := range []string{Index, replacing} {
		var l listing
		if data, err := os.ReadFile(filepath.Join(dir, index)); err == nil && json.Unmarshal(data, &l) == nil && l.Version > 0 && l.Files != nil {
			names = append(append(names, Index, replacing, Report), l.Files...)
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name != filepath.Base(name) || strings.Trim(name, "./") == "" })
}

const aside = "fogsvd-"

// Beside returns the name to write a file under that the first release does not write. Users
// may keep one of that name there, so ours then steps aside.
func Beside(dir, name string) string {
	if _, err := os.Lstat(filepath.Join(dir, name)); dir != "" && err == nil && !slices.Contains(owned(dir), name) {
		return aside + name
	}
	return Written(dir, name)
}

// Written returns the name that [Beside] has given such a file.
func Written(dir, name string) string {
	if dir != "" && slices.Contains(owned(dir), aside+name) {
		return aside + name
	}
	return name
}

// Check tells before a run whether its files could be written to dir.
func Check(dir string, names []string) error {
	ours := owned(dir)
	for _, name := range names {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil && !slices.Contains(ours, name) {
			return fmt.Errorf("%s is not a result of an earlier run, and would be overwritten; move it, or name another folder with --output", filepath.Join(dir, name))
		}
	}
	existing := dir
	for _, err := os.Lstat(existing); err != nil && existing != filepath.Dir(existing); _, err = os.Lstat(existing) {
		existing = filepath.Dir(existing)
	}
	trial, err := os.MkdirTemp(existing, staging)
	if err != nil {
		return fmt.Errorf("cannot write results to %s (%w); name another folder with --output", dir, errors.Unwrap(err))
	}
	return os.Remove(trial)
}

// Staging is a set of files on their way into a folder. With no folder, it discards them.
type Staging struct {
	dir, stage string
	whole      bool
	names      []string
	files      []*os.File
	buffers    []*bufio.Writer
}

// Stage begins a set of files for dir.
func Stage(dir string) (*Staging, error) {
	s := &Staging{dir: dir}
	if dir == "" {
		return s, nil
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o777); err != nil {
		return nil, err
	}
	info, err := os.Lstat(dir)
	s.whole = err != nil || info.IsDir() && swappable(dir)
	if s.whole {
		s.stage = filepath.Join(filepath.Dir(dir), "."+filepath.Base(dir)+staging)
		if err := s.begin(); err == nil || info == nil {
			return s, err
		}
	}
	s.whole = false
	s.stage = filepath.Join(dir, staging)
	return s, s.begin()
}

// Results can be records, so only their user may read them.
func (s *Staging) begin() error {
	return errors.Join(os.RemoveAll(s.stage), os.Mkdir(s.stage, 0o700))
}

// swappable says that dir holds earlier results alone, and is a plain folder
// that this process does not stand in.
func swappable(dir string) bool {
	entries, err := os.ReadDir(dir)
	ours := owned(dir)
	here, _ := os.Stat(".")
	info, _ := os.Stat(dir)
	return err == nil && canExchange(dir) && !os.SameFile(here, info) &&
		!slices.ContainsFunc(entries, func(entry os.DirEntry) bool { return !slices.Contains(ours, entry.Name()) })
}

// Create adds a file, whose name may have folders. Errors in writing to it come
// out of [Staging.Commit].
func (s *Staging) Create(name string) (io.Writer, error) {
	if top, _, _ := strings.Cut(name, "/"); !slices.Contains(s.names, top) {
		s.names = append(s.names, top)
	}
	if s.dir == "" {
		return io.Discard, nil
	}
	path := filepath.Join(s.stage, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, err
	}
	s.files = append(s.files, file)
	s.buffers = append(s.buffers, bufio.NewWriterSize(file, 1<<16))
	return s.buffers[len(s.buffers)-1], nil
}

// Names lists what was created, as the index must.
func (s *Staging) Names() []string { return slices.Clone(s.names) }

// Commit puts the files in place. One of them must be the index.
func (s *Staging) Commit() error {
	if s.dir == "" {
		return nil
	}
	if err := parallel.Try(len(s.files), func(i int) error { return errors.Join(s.buffers[i].Flush(), s.files[i].Sync()) }); err != nil {
		return fmt.Errorf("cannot write the results; free some space, or name another folder with --output: %w", err)
	}
	if err := errors.Join(durable.Sync(s.stage), Check(s.dir, s.names)); err != nil {
		return err
	}
	if _, err := os.Lstat(s.dir); err != nil {
		return errors.Join(os.Rename(s.stage, s.dir), durable.Sync(filepath.Dir(s.dir)))
	}
	if s.whole && swappable(s.dir) && exchange(s.stage, s.dir) == nil {
		return durable.Sync(filepath.Dir(s.dir))
	}
	return s.replaceEach()
}

// replaceEach serves a folder that holds other files too. The index goes first
// and comes last, so it is there only when all that it lists is.
func (s *Staging) replaceEach() error {
	old := slices.DeleteFunc(owned(s.dir), func(name string) bool { return name == replacing })
	marker, _ := json.Marshal(listing{1, slices.Concat(old, s.names)})
	if err := durable.Write(filepath.Join(s.dir, replacing), 0o600, marker); err != nil {
		return err
	}
	for _, name := range old {
		if err := os.RemoveAll(filepath.Join(s.dir, name)); err != nil {
			return err
		}
	}
	for _, name := range append(slices.DeleteFunc(s.Names(), func(name string) bool { return name == Index }), Index) {
		if err := os.Rename(filepath.Join(s.stage, name), filepath.Join(s.dir, name)); err != nil {
			return err
		}
	}
	return errors.Join(os.Remove(filepath.Join(s.dir, replacing)), durable.Sync(s.dir))
}

// Close removes what is left of the staging.
func (s *Staging) Close() {
	for _, file := range s.files {
		_ = file.Close()
	}
	if s.stage != "" {
		_ = os.RemoveAll(s.stage)
	}
}
