// Package table reads users' data files as people really have them, and turns
// rows into encoded records. Its errors leave the device, so they name the
// file, row and column, and never a value.
package table

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"math"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// File is an open data file, unpacked if it is compressed.
type File struct {
	io.Reader
	file io.Closer
	seen digest
}

// digest is the hash and the count of the bytes that have been read.
type digest struct {
	hash.Hash
	size int64
}

func (d *digest) Write(p []byte) (int, error) {
	d.size += int64(len(p))
	return d.Hash.Write(p)
}

// NewFile reads at most size bytes of text that was made from something else, such as a workbook.
func NewFile(text io.ReadCloser, size int64) *File {
	f := &File{file: text, seen: digest{Hash: sha256.New()}}
	f.Reader = io.TeeReader(io.LimitReader(text, size), &f.seen)
	return f
}

// Regular refuses a pipe, which could block for ever, and could not be read again after a restart.
func Regular(path string) (fs.FileInfo, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s does not exist; check the source's path", path)
	case err == nil && !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file; check the source's path", path)
	}
	return info, err
}

// Open opens a regular file as it is now: what is appended later is not read.
func Open(path string) (*File, error) { return OpenPrefix(path, math.MaxInt64) }

// OpenPrefix is [Open] for at most the first size bytes after any [Hole].
func OpenPrefix(path string, size int64) (*File, error) {
	info, err := Regular(path)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	hole := Hole(file)
	if _, err := file.Seek(hole, io.SeekStart); err != nil {
		_ = file.Close()
		return nil, err
	}
	size = max(0, min(size, info.Size()-hole))
	f := NewFile(file, size)
	raw := bufio.NewReaderSize(f.Reader, int(min(size, 128<<10)))
	f.Reader, err = unpack(raw, path, size)
	if err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}

// Size returns how many bytes have been read, before any unzipping.
func (f *File) Size() int64 { return f.seen.size }

// Sum returns the hash of those bytes, once the file is read to its end.
func (f *File) Sum() []byte { return f.seen.Sum(nil) }

// Close closes the file.
func (f *File) Close() error { return f.file.Close() }

func findEncoding(name string) encoding.Encoding {
	if e, err := htmlindex.Get(name); err == nil {
		return e
	}
	e, _ := ianaindex.IANA.Encoding(name)
	return e
}

// KnownEncoding reports whether name can be a source's encoding.
func KnownEncoding(name string) bool { return findEncoding(name) != nil }

// otherFormats are how a file starts, what it is then, and what to do.
var otherFormats = [][3]string{
	{"PK\x03\x04", "a zip archive or an Excel workbook", `end its name in .zip, or read it with source "xlsx"`},
	{"\xd0\xcf\x11\xe0", "an Excel workbook of the old kind", "save it as .xlsx or CSV"},
	{"PAR1\x15", "a Parquet file", `read it with source "parquet"`},
	{"SQLite format", "an SQLite database", `read it with source "sqlite"`},
	{"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"},
}

// decodeAsStated is toUTF8 with no look past the file's own mark. With no header, even that could be a row's bytes.
func decodeAsStated(r io.Reader, named string, headed bool) (io.Reader, error) {
	e := encoding.Nop
	if named != "" {
		e = findEncoding(named)
	}
	if e == nil {
		return nil, fmt.Errorf("the encoding %q is unknown", named)
	}
	if !headed {
		return e.NewDecoder().Reader(r), nil
	}
	return transform.NewReader(r, unicode.BOMOverride(e.NewDecoder())), nil
}

// startsAsText says that a file has a first line with no control character. A logger that loses power leaves NULs further down.
func startsAsText(head []byte) bool {
	end := bytes.IndexFunc(head, func(r rune) bool { return r < ' ' && r != '\t' })
	return end > 2 && (head[end] == '\n' || head[end] == '\r')
}

// toUTF8 decodes by the file's own mark if it has one, and else as named.
func toUTF8(r io.Reader, named string) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(256)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	for _, format := range otherFormats {
		if starts(format[0]) {
			return nil, fmt.Errorf("it is %s, not text; %s", format[1], format[2])
		}
	}
	for _, c := range compressions {
		if c.starts(string(head)) {
			return nil, fmt.Errorf("it is %s data, not text; end its name in %s, or unpack it once if it is packed twice", c.name, c.ending)
		}
	}
	var zeros [2]int // at even and odd offsets: UTF-16 without a mark has them on one side
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	var e encoding.Encoding
	switch {
	case starts("\xef\xbb\xbf"):
		_, err := buffered.Discard(3)
		return buffered, err
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		e = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros[1] > len(head)/5 && zeros[0] < zeros[1]/4:
		e = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] > len(head)/5 && zeros[1] < zeros[0]/4:
		e = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case named != "":
		if e = findEncoding(named); e == nil {
			return nil, fmt.Errorf("the encoding %q is unknown", named)
		}
	case zeros[0]+zeros[1] > 0 && !startsAsText(head):
		if isTar(buffered) {
			return nil, errors.New("it is a tar archive; unpack it, and name its folder")
		}
		return nil, errors.New("it is binary, not text; save it as CSV")
	default:
		return buffered, nil
	}
	return e.NewDecoder().Reader(buffered), nil
}

// isTar looks for the mark in an archive's first header.
func isTar(r *bufio.Reader) bool {
	const mark, markAt = "ustar", 257
	head, _ := r.Peek(markAt + len(mark))
	return len(head) > markAt && string(head[markAt:]) == mark
}
