package source

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// fingerprint is keyed by the device's identity, since a plain hash of a small
// file gives the file away to whoever guesses.
func fingerprint(device *identity.Identity, hash []byte) string {
	mac := hmac.New(sha256.New, device.Derive("source fingerprint"))
	mac.Write(hash)
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// Inspector reads each file once, however many devices share it. Its zero value
// is ready, and it serves one job.
type Inspector struct{ results sync.Map }

// facts are what can be said of a file without showing a value.
type facts struct {
	rows, size int64
	hash       []byte
}

// Inspect checks a source's header, and returns the source with its rows counted.
// With no device, the fingerprint stays empty.
func (in *Inspector) Inspect(settings *wire.Settings, source *wire.Source, device *identity.Identity) (*wire.Source, error) {
	source = proto.CloneOf(source)
	if source.GetSynthetic() > 0 {
		source.Rows, source.ExpectedRecords = source.GetSynthetic(), source.GetSynthetic()
		return source, nil
	}
	switch {
	case source.GetBroker() != nil:
		return source, checkBroker(source.GetBroker())
	case source.GetRate() > 0:
		return source, nil
	}
	if source.Path = absolute(source.GetPath()); source.GetFollow() {
		return source, checkFollowed(settings, source)
	}
	if second := source.GetScored(); second != nil {
		var err error
		if source.Scored, err = in.Inspect(settings, second, device); err != nil {
			return nil, err
		}
	}
	key := fmt.Sprintf("%q %#v", []string{source.GetPath(), source.GetId(), source.GetUser(), source.GetItem(), source.GetRating()}, format(nil, source))
	if info, err := os.Stat(source.GetPath()); err == nil {
		key += fmt.Sprint(info.Size(), info.ModTime().UnixNano())
	}
	once, _ := in.results.LoadOrStore(key, sync.OnceValues(func() (facts, error) { return inspect(settings, source) }))
	found, err := once.(func() (facts, error))()
	if err != nil {
		return nil, err
	}
	shards := max(source.GetShards(), 1)
	source.Rows, source.Size, source.ExpectedRecords = found.rows, found.size, (found.rows+shards-max(source.GetShard(), 1))/shards
	if device != nil {
		source.Fingerprint = fingerprint(device, found.hash)
	}
	return source, nil
}

// absolute reads a path as the user's shell would after logging in. The agent
// itself runs in another folder.
func absolute(path string) string {
	if home, err := os.UserHomeDir(); err == nil && !filepath.IsAbs(path) {
		return filepath.Join(home, strings.TrimPrefix(path, "~/"))
	}
	return path
}

func inspect(settings *wire.Settings, source *wire.Source) (facts, error) {
	records, err := Open(settings, source, nil)
	if err != nil {
		return facts{}, err
	}
	_ = records.Close()
	if ratings, ok := records.(fileRecords).reader.(*table.Ratings); ok {
		file := records.(fileRecords).file
		return facts{ratings.Users, file.Size(), file.Sum()}, nil
	}
	file, err := table.Open(source.GetPath())
	if err != nil {
		return facts{}, err
	}
	defer func() { _ = file.Close() }()
	counter := &lineCounter{}
	if _, err := io.Copy(counter, file); err != nil {
		return facts{}, fmt.Errorf("%s: %w", source.GetPath(), err)
	}
	rows := counter.lines()
	if !source.GetNoHeader() && counter.first != '{' {
		rows--
	}
	return facts{max(rows, 0), file.Size(), file.Sum()}, nil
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
