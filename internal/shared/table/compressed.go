package table

import (
	"bufio"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// compression is a way to pack one stream of text.
type compression struct {
	name, ending string
	// starts says that a file's first bytes are this format's.
	starts func(head string) bool
	open   func(io.Reader) (io.Reader, error)
}

const gzipEnding, zipEnding = ".gz", ".zip"

func startsWith(magic string) func(string) bool {
	return func(head string) bool { return strings.HasPrefix(head, magic) }
}

var compressions = []compression{
	{"gzip", gzipEnding, startsWith("\x1f\x8b"), func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
	{"bzip2", ".bz2", startsBzip2, func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
	{"xz", ".xz", startsWith("\xfd7zXZ"), func(r io.Reader) (io.Reader, error) { return xz.NewReader(r, limits.WindowBytes) }},
	{"zstd", ".zst", startsZstd, openZstd},
}

// magicBytes is enough to tell each of them.
const magicBytes = 10

// startsBzip2 looks for the mark of a block or of the end too, since "BZh9" could be text.
func startsBzip2(head string) bool {
	return len(head) >= magicBytes && head[:3] == "BZh" && (head[4:magicBytes] == "1AY&SY" || head[4:magicBytes] == "\x17rE8P\x90")
}

// startsZstd also knows the skippable frame that pzstd starts with.
func startsZstd(head string) bool {
	return strings.HasPrefix(head, "\x28\xb5\x2f\xfd") || len(head) >= 4 && head[0]>>4 == 5 && head[1:4] == "\x2a\x4d\x18"
}

// openZstd starts no goroutine, so its decoder needs no closing.
func openZstd(r io.Reader) (io.Reader, error) {
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(limits.WindowBytes), zstd.WithDecoderMaxMemory(limits.WindowBytes))
}

// Unpacked returns a file's name without an ending such as ".gz" or ".zip".
func Unpacked(path string) string {
	ending := filepath.Ext(path)
	packed := IsZip(path)
	for _, c := range compressions {
		packed = packed || strings.EqualFold(ending, c.ending)
	}
	if packed {
		return strings.TrimSuffix(path, ending)
	}
	return path
}

// IsGzip goes by a file's name.
func IsGzip(path string) bool { return strings.EqualFold(filepath.Ext(path), gzipEnding) }

// IsCompressed says that [Open] or [OpenZip] would unpack a file that has this name and starts so.
func IsCompressed(path string, head []byte) bool {
	return compressionOf(path, head) != nil || IsZip(path)
}

// compressionOf wants the name to agree, but for gzip: under privacy no text in a first row may change how a file is read.
func compressionOf(path string, head []byte) *compression {
	start := string(head[:min(len(head), magicBytes)])
	for i, c := range compressions {
		if c.starts(start) && (c.ending == gzipEnding || strings.EqualFold(filepath.Ext(path), c.ending)) {
			return &compressions[i]
		}
	}
	return nil
}

// unpack returns the text of a file of size bytes.
func unpack(raw *bufio.Reader, path string, size int64) (io.Reader, error) {
	head, _ := raw.Peek(magicBytes)
	c := compressionOf(path, head)
	if c == nil {
		return raw, nil
	}
	unpacked, err := c.open(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, unpackingFault(c.name, err))
	}
	return newInflater(unpacked, c.name, size), nil
}

// unpackingFault replaces a library's error, whose words could quote the file.
func unpackingFault(format string, err error) error {
	if errors.Is(err, xz.ErrMemlimit) || errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return fmt.Errorf("the %s data needs a window of over %d MiB to unpack; unpack it first, or pack it at a lower level", format, limits.WindowBytes>>20)
	}
	return fmt.Errorf("the %s data is damaged or cut short; copy the file again", format)
}

// inflater bounds what a file unpacks to.
type inflater struct {
	io.Reader
	format string
	room   int64
}

func newInflater(r io.Reader, format string, size int64) *inflater {
	return &inflater{r, format, max(limits.InflatedBytes, limits.InflationRatio*size)}
}

func (f *inflater) Read(p []byte) (int, error) {
	n, err := f.Reader.Read(p)
	f.room -= int64(n)
	if f.room < 0 {
		return 0, fmt.Errorf("it unzips to over %s and over %d times its size; unzip it first if that is right",
			text.Bytes(limits.InflatedBytes), limits.InflationRatio)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = unpackingFault(f.format, err)
	}
	return n, err
}
