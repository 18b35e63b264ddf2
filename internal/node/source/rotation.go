package source

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

// A logger may write on to its old file for a moment after that was renamed.
const rotationGrace = 500 * time.Millisecond

func inode(info os.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }

// beside lists the other files in the followed one's folder, oldest first.
func (f *follower) beside() (files []os.FileInfo) {
	entries, _ := os.ReadDir(filepath.Dir(f.path))
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() && entry.Name() != filepath.Base(f.path) {
			files = append(files, info)
		}
	}
	slices.SortStableFunc(files, func(a, b os.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	return files
}

var (
	stamp  = text.Pattern(`^[._-]\d[\dT:._-]*$`)
	digits = text.Pattern(`\d+`)
)

// isRotated knows names such as log.csv.1, log.csv-20260131 and log.1.csv.
func (f *follower) isRotated(name string) bool {
	base, extension := filepath.Base(f.path), filepath.Ext(f.path)
	after, _ := strings.CutPrefix(name, base)
	within, ok := strings.CutPrefix(name, strings.TrimSuffix(base, extension))
	return after != name && stamp().MatchString(after) || ok && stamp().MatchString(strings.TrimSuffix(within, extension))
}

// open finds the file that was being read, even if it was renamed or copied aside
// meanwhile. If it is gone, the one under the path is read from its start.
func (f *follower) open(g *Group) error {
	if f.series != nil {
		return f.openPart(g)
	}
	files, begun := f.beside(), f.cursor.GetOffset() > 0
	for _, info := range files {
		if inode(info) == f.cursor.GetInode() && (begun || f.isRotated(info.Name())) && f.take(info.Name()) {
			return nil
		}
	}
	if info, err := os.Stat(f.path); err != nil || !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not there, or not a regular file", f.path)
	}
	// Some file systems number their files anew at each boot, so the content decides.
	if begun && f.take(filepath.Base(f.path)) {
		return nil
	}
	for _, info := range slices.Backward(files) {
		if begun && f.isRotated(info.Name()) && f.take(info.Name()) {
			return nil
		}
	}
	if begun && f.paidOnce {
		return f.refuseRewritten()
	}
	if begun && time.Since(f.atEnd) > rotationGrace {
		g.leaveOut(fmt.Errorf("%s was replaced while it was not being read, so rows may be missing; have its old files kept beside it, uncompressed", f.path))
	}
	for _, info := range files {
		if f.isRotated(info.Name()) {
			f.cursor.OlderNs = max(f.cursor.GetOlderNs(), info.ModTime().UnixNano())
		}
	}
	f.rewind()
	return f.openFile(f.path)
}

func (f *follower) refuseRewritten() error {
	return fmt.Errorf("%s was rewritten, and under privacy no row may be read twice; have rows appended, and old files kept beside it, "+
		"uncompressed, and then apply with --rerun, which spends ε again", f.path)
}

func (f *follower) openFile(path string) (err error) {
	if f.file, err = os.Open(path); err != nil {
		return err
	}
	info, err := f.file.Stat()
	if err != nil {
		f.Close()
		return err
	}
	f.cursor.Inode = inode(info)
	return nil
}

// take opens a file of the folder if it goes on from the cursor.
func (f *follower) take(name string) bool {
	was := f.cursor.GetInode()
	if f.openFile(filepath.Join(filepath.Dir(f.path), name)) == nil && f.continues() {
		return true
	}
	f.Close()
	f.cursor.Inode = was
	return false
}

// continues says that the file still has what was last read from it.
func (f *follower) continues() bool {
	tail := make([]byte, len(f.cursor.GetTail()))
	_, err := f.file.ReadAt(tail, f.cursor.GetOffset()-int64(len(tail)))
	return err == nil && bytes.Equal(tail, f.cursor.GetTail())
}

func (f *follower) rewind() { f.cursor.Offset, f.cursor.Tail, f.cursor.Overlong = 0, nil, false }

// checkRotation moves on once the old file has been read to its end.
func (f *follower) checkRotation(halfLine bool, g *Group) {
	info, err := os.Stat(f.path)
	if err != nil || inode(info) == f.cursor.GetInode() {
		f.rotated = time.Time{}
		return
	}
	between := f.rotatedSince()
	switch {
	case between == nil && info.Size() == 0:
		f.rotated = time.Time{}
	case f.rotated.IsZero():
		f.rotated = time.Now()
	case time.Since(f.rotated) <= rotationGrace:
	case f.paidOnce && !slices.ContainsFunc(f.beside(), f.isOpenFile):
		// That is no rotation, so the new file has to go on from the cursor.
		f.Close()
		f.rotated = time.Time{}
	default:
		if halfLine {
			g.leaveOut(fmt.Errorf("%s was rotated in the middle of a line", f.path))
		}
		if read, err := f.file.Stat(); err == nil {
			f.cursor.OlderNs = max(f.cursor.GetOlderNs(), read.ModTime().UnixNano())
		}
		f.Close()
		f.rewind()
		if f.rotated, f.cursor.Inode = (time.Time{}), inode(info); between != nil {
			f.cursor.Inode = inode(between)
		}
	}
}

func (f *follower) isOpenFile(info os.FileInfo) bool { return inode(info) == f.cursor.GetInode() }

// rotatedSince returns the first file that came and went after the open one. It is
// named as that one is now. A clock that jumps can hide one, but never brings an
// old file back: those that were there before are no newer than OlderNs.
func (f *follower) rotatedSince() os.FileInfo {
	files := f.beside()
	own := slices.IndexFunc(files, f.isOpenFile)
	if own < 0 {
		return nil
	}
	shape := func(info os.FileInfo) string { return digits().ReplaceAllString(info.Name(), "0") }
	for _, info := range files[own+1:] {
		if f.isRotated(info.Name()) && shape(info) == shape(files[own]) &&
			info.ModTime().UnixNano() > max(f.cursor.GetOlderNs(), files[own].ModTime().UnixNano()) {
			return info
		}
	}
	return nil
}
