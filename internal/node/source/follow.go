package source

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const pieceBytes, tailBytes = 64 << 10, 64

// follower tails a file by whole lines, from its start and through rotation.
type follower struct {
	path    string
	format  table.Format
	rules   table.Rules
	cursor  *wire.Cursor
	file    *os.File
	records *table.Records
	// rotated is when another file was first seen under the path.
	rotated time.Time
	// hole counts the NULs that a file starts with, until its first line is read.
	hole int64
	// atEnd is when the file was last found to have no further line.
	atEnd time.Time
	// series is set for a folder or pattern, of which path is the file that is being read.
	series *series
	stall  stall
	// caution is about the rows, and stays once it is set.
	caution string
	// paidOnce says that the ledger covers one reading of each row, so a file that was rewritten is not read again.
	paidOnce bool
}

func newFollower(r Reading, rules table.Rules, cursor *wire.Cursor) *follower {
	r.Device = nil // a followed file has no size that was inspected
	f := &follower{path: r.Source.GetPath(), format: r.formatOfFiles(), rules: rules, cursor: cursor, stall: newStall(r.Settings)}
	f.paidOnce = r.Settings.GetPrivacy() != nil && r.Settings.GetEdition() > 0
	if IsPattern(f.path) {
		f.series = &series{source: r.Source}
	}
	return f
}

func (f *follower) Close() {
	if f.file != nil {
		_ = f.file.Close()
	}
	f.file = nil
}

func (f *follower) Next(ctx context.Context) (g Group) {
	before := proto.CloneOf(f.cursor)
	if err := f.advance(&g); err != nil {
		g.Waiting = err.Error()
	}
	if g.Listening = g.Waiting == ""; proto.Equal(before, f.cursor) {
		pause(ctx)
	} else {
		g.Cursor = proto.CloneOf(f.cursor)
	}
	f.stall.note(&g, g.Bad, nil)
	f.stall.explain(&g, "row", 10)
	if f.series != nil {
		g.Caution = f.series.caution
	}
	g.Caution = cmp.Or(g.Caution, f.caution)
	return g
}

func (f *follower) advance(g *Group) error {
	if f.file != nil && !f.continues() { // it was cut short in place, as copytruncate does
		f.Close()
	}
	if f.file == nil {
		if err := f.open(g); err != nil {
			return err
		}
	}
	piece, whole, err := f.read()
	g.Behind = len(piece) >= pieceBytes && (whole > 0 || len(piece) >= limits.LineBytes)
	switch {
	case err != nil:
		f.Close()
		return err
	case whole > 0 && f.cursor.GetOverlong():
		f.pass(piece[:bytes.IndexAny(piece, "\r\n")+1])
		f.cursor.Overlong = false
		g.Behind = true
		return nil
	case whole > 0:
		var taken bool
		taken, err = f.parse(piece[:whole], g)
		if taken {
			f.pass(piece[:whole])
			f.rotated = time.Time{}
			return nil
		}
	case len(piece) >= limits.LineBytes:
		if !f.cursor.GetOverlong() && f.format.Strict {
			_, _ = f.parse([]byte(table.Broken+"\n"), g) // it fails only where the line was to be the header
		} else if !f.cursor.GetOverlong() {
			g.leaveOut(fmt.Errorf("%s: a line is longer than %d bytes", f.path, limits.LineBytes))
		}
		f.pass(piece)
		f.cursor.Overlong = true
		return nil
	}
	f.atEnd = time.Now()
	if f.series != nil {
		f.checkSeries(len(piece) > whole, g)
	} else {
		f.checkRotation(len(piece) > whole, g)
	}
	return err
}

// read returns what follows the cursor, and how much of it is whole lines.
func (f *follower) read() (piece []byte, whole int, err error) {
	size := pieceBytes
	if f.hole = 0; f.cursor.GetOffset() == 0 {
		size *= 16 // room for a header and a row, however wide
		f.hole = table.Hole(f.file)
	}
	for ; ; size = limits.LineBytes {
		piece, err = io.ReadAll(io.NewSectionReader(f.file, f.cursor.GetOffset()+f.hole, int64(size)))
		if whole = bytes.LastIndexAny(piece, "\r\n") + 1; err != nil || whole > 0 || len(piece) < size || size == limits.LineBytes {
			return piece, whole, err
		}
	}
}

func (f *follower) pass(piece []byte) {
	tail := slices.Concat(f.cursor.GetTail(), piece[max(0, len(piece)-tailBytes):])
	f.cursor.Offset, f.cursor.Tail = f.cursor.GetOffset()+f.hole+int64(len(piece)), tail[max(0, len(tail)-tailBytes):]
}

func (f *follower) layout(head []byte) (*table.Records, error) {
	wide := bytes.IndexByte(head[:min(len(head), 16)], 0) >= 0
	if f.format.Strict { // those bytes may be a row's
		wide = f.format.HasHeader() && (bytes.HasPrefix(head, []byte("\xff\xfe")) || bytes.HasPrefix(head, []byte("\xfe\xff")))
	}
	if wide || table.IsCompressed(f.path, head) {
		return nil, fmt.Errorf("%s is compressed or UTF-16, which cannot be followed; have it written as plain UTF-8", f.path)
	}
	return table.NewRecords(table.One(bytes.NewReader(head), f.path), f.format, f.rules)
}

// settled says that a layout has had the row that it is guessed from. A strict one needs none.
func (f *follower) settled(records *table.Records) bool {
	if f.format.Strict {
		return true
	}
	_, _ = records.Next()
	return records.Rows() > 0
}

// begin works out a new file's layout, once that has a row. A file with no header
// of its own keeps the last one's, if its first line fits that.
func (f *follower) begin(piece []byte) (header, ready bool, err error) {
	records, err := f.layout(piece)
	if err == nil {
		if !f.settled(records) {
			return false, false, nil
		}
		// The cursor keeps enough lines to find the layout again after a restart.
		head := piece
		for size := 2048; size < len(piece); size *= 4 {
			if short, err := f.layout(piece[:bytes.LastIndexAny(piece[:size], "\r\n")+1]); err == nil {
				if f.settled(short) {
					head = piece[:bytes.LastIndexAny(piece[:size], "\r\n")+1]
					break
				}
			}
		}
		f.records, f.cursor.Head = records, slices.Clone(head)
		return true, true, nil
	}
	if f.records == nil {
		return false, false, err
	}
	if !f.records.Fits(piece[:bytes.IndexAny(piece, "\r\n")+1]) {
		return false, false, err
	}
	return false, true, nil
}

// parse reports whether it has taken the piece's rows. It has not while the file's layout is unknown.
func (f *follower) parse(piece []byte, g *Group) (taken bool, err error) {
	if f.records == nil && f.cursor.GetHead() != nil {
		if f.records, err = f.layout(f.cursor.GetHead()); err != nil {
			return false, err
		}
	}
	header := false
	if f.cursor.GetOffset() == 0 || f.records == nil {
		var ready bool
		if header, ready, err = f.begin(piece); !ready {
			return false, err
		}
	}
	f.records.Tally()
	f.records.Continue(piece, f.cursor.GetRow(), header, f.cursor.GetCarry())
	for {
		record, err := f.records.Next()
		if err == nil {
			record.File = filepath.Base(f.path)
			g.add(record)
			continue
		} else if !errors.Is(err, io.EOF) {
			g.leaveOut(err)
		}
		if !errors.As(err, new(*table.RowError)) {
			break
		}
	}
	f.cursor.Row, f.cursor.Carry = f.records.Rows(), f.records.Carry()
	tally := f.records.Tally()
	g.Filtered += tally.Filtered
	g.Merged += tally.Merged
	if !f.stall.private {
		f.caution = cmp.Or(f.records.TimesWentBack(), f.caution)
	}
	if skipped := tally.Skipped; skipped > 0 && !f.rules.Voids {
		g.Bad, g.cause = g.Bad+skipped, cmp.Or(g.cause, f.records.WhySkipped())
	}
	return true, nil
}

// checkFollowed is the preflight of a file that may have no row yet.
func checkFollowed(r Reading) error {
	f := newFollower(r, r.rules(), &wire.Cursor{})
	defer f.Close()
	if err := f.open(&Group{}); err != nil && f.series != nil {
		return err
	} else if err != nil {
		return fmt.Errorf("%w; check the source's path", err)
	}
	piece, whole, err := f.read()
	if table.IsCompressed(f.path, piece) { // it need not have a line end
		whole = len(piece)
	}
	if err == nil && whole > 0 {
		_, err = f.layout(piece[:whole])
	}
	return err
}
