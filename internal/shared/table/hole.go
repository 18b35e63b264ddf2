package table

import (
	"bytes"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// Hole counts the NULs that a file starts with. copytruncate leaves them under a
// writer that does not append. One alone may be the start of UTF-16, and is no hole.
func Hole(file *os.File) (size int64) {
	block := make([]byte, 64<<10)
	if n, _ := file.ReadAt(block[:4], 0); n < 4 || !bytes.Equal(block[:4], block[4:8]) {
		return 0
	}
	if data, err := file.Seek(0, unix.SEEK_DATA); err == nil { // a hole can be gigabytes
		size = data
		_, _ = file.Seek(0, io.SeekStart)
	}
	for {
		n, err := file.ReadAt(block, size)
		rest := len(bytes.TrimLeft(block[:n], "\x00"))
		if size += int64(n - rest); rest > 0 || err != nil {
			return size
		}
	}
}
