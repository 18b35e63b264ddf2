package source

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"sync"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/table"
	"github.com/fogsvd/fogsvd/internal/wire"
)

// Facts are what can be said of a source without showing a value.
type Facts struct {
	// Rows is at least the number of data rows in the whole file.
	Rows int64
	hash []byte
}

// Fingerprint changes when the file does. It is keyed by the device's identity,
// since a plain hash of a small file gives the file away to whoever guesses.
func (f Facts) Fingerprint(device *identity.Identity) string {
	mac := hmac.New(sha256.New, device.Derive("source fingerprint"))
	mac.Write(f.hash)
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// Inspector reads each file once, however many devices share it. Its zero value
// is ready, and it serves one job.
type Inspector struct{ results sync.Map }

// Inspect checks a source's header and counts its rows.
func (in *Inspector) Inspect(settings *wire.Settings, source *wire.Source) (Facts, error) {
	if source.GetSynthetic() > 0 {
		return Facts{Rows: source.GetSynthetic()}, nil
	}
	key := fmt.Sprintf("%q %q %#v", source.GetPath(), source.GetId(), format(nil, source))
	inspect, _ := in.results.LoadOrStore(key, sync.OnceValues(func() (Facts, error) { return Inspect(settings, source) }))
	return inspect.(func() (Facts, error))()
}

// Inspect is [Inspector.Inspect] with no memory.
func Inspect(settings *wire.Settings, source *wire.Source) (Facts, error) {
	records, err := Open(settings, source)
	if err != nil {
		return Facts{}, err
	}
	_ = records.Close()
	file, err := table.Open(source.GetPath())
	if err != nil {
		return Facts{}, err
	}
	defer func() { _ = file.Close() }()
	hash, counter := sha256.New(), &lineCounter{}
	if _, err := io.Copy(io.MultiWriter(hash, counter), file); err != nil {
		return Facts{}, fmt.Errorf("%s: %w", source.GetPath(), err)
	}
	rows := counter.lines()
	if !source.GetNoHeader() && counter.first != '{' {
		rows--
	}
	return Facts{Rows: max(rows, 0), hash: hash.Sum(nil)}, nil
}

// lineCounter bounds the lines of text in any encoding, with any line ending.
type lineCounter struct {
	feeds, returns int64
	first, last    byte
}

func (c *lineCounter) Write(p []byte) (int, error) {
	if trimmed := bytes.Trim(p, "\x00\xef\xbb\xbf\xff\xfe \t"); len(trimmed) > 0 {
		if c.last = trimmed[len(trimmed)-1]; c.first == 0 {
			c.first = trimmed[0]
		}
	}
	c.feeds += int64(bytes.Count(p, []byte{'\n'}))
	c.returns += int64(bytes.Count(p, []byte{'\r'}))
	return len(p), nil
}

func (c *lineCounter) lines() int64 {
	if c.last == '\n' || c.last == '\r' || c.last == 0 {
		return max(c.feeds, c.returns)
	}
	return max(c.feeds, c.returns) + 1
}
