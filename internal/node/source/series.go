package source

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// series is a followed folder or pattern, such as a logger's one file a day. Its files
// are read in order of their names, and none is gone back to.
type series struct {
	source *wire.Source
	// listed is when the files were last looked at, and later the next one then.
	listed  time.Time
	later   string
	caution string
}

// openPart opens the file that the cursor is in, or else the first after it.
func (f *follower) openPart(g *Group) error {
	files, err := Files(f.series.source)
	if err != nil {
		return err
	}
	i, found := slices.BinarySearchFunc(files, f.cursor.GetPart(), byName)
	if f.cursor.GetPart() == "" {
		i = 0
	} else if i == len(files) {
		return fmt.Errorf("the file of %s that was being read is gone, and there is no later one", f.series.source.GetPath())
	}
	f.path = files[i]
	if _, err := table.Regular(f.path); err != nil {
		return err
	}
	if err := f.openFile(f.path); err != nil || found && f.continues() {
		return err
	}
	if found && f.paidOnce {
		f.Close()
		return f.refuseRewritten()
	}
	if f.cursor.GetOffset() > 0 && time.Since(f.atEnd) > rotationGrace {
		g.leaveOut(fmt.Errorf("%s was replaced while it was not being read, so rows may be missing", f.cursor.GetPart()))
	}
	f.rewind()
	f.cursor.Part = f.path
	return nil
}

// checkSeries moves on from a file that has been read to its end, once there is a later one.
func (f *follower) checkSeries(halfLine bool, g *Group) {
	s := f.series
	if time.Since(s.listed) < rotationGrace && s.later == "" {
		return
	}
	files, err := Files(s.source)
	if errors.Is(err, errManyFiles) {
		s.caution = fmt.Sprintf("no later file is read from %v", err)
	}
	i, found := slices.BinarySearchFunc(files, f.path, byName)
	for _, earlier := range files[max(0, i-16):i] {
		if info, err := os.Stat(earlier); err == nil && f.cursor.GetPartSinceNs() > 0 && info.ModTime().UnixNano() > f.cursor.GetPartSinceNs() {
			s.caution = "a file that has been read was written to again, and its new rows are not read; give each logger a source of its own"
		}
	}
	if found {
		i++
	}
	// An empty file may have been made ahead of its time.
	for ; i < len(files); i++ {
		if info, err := os.Stat(files[i]); err == nil && info.Size() > 0 {
			break
		}
	}
	if s.listed = time.Now(); i == len(files) {
		s.later = ""
		if info, err := os.Stat(f.path); err == nil && inode(info) != f.cursor.GetInode() {
			f.Close()
		}
		return
	}
	s.later = files[i]
	// Its logger may write on for a moment.
	if info, err := f.file.Stat(); err == nil && time.Since(info.ModTime()).Abs() < rotationGrace {
		return
	}
	if halfLine {
		g.leaveOut(fmt.Errorf("%s ends in the middle of a line", f.path))
	}
	f.Close()
	f.rewind()
	f.cursor.Part, f.cursor.PartSinceNs = s.later, time.Now().UnixNano()
}
