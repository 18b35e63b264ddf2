package source

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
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

// absolute reads a path as the user's shell would after logging in. The agent
// itself runs in another folder.
func absolute(path string) string {
	if home, err := os.UserHomeDir(); err == nil && !filepath.IsAbs(path) {
		return filepath.Join(home, strings.TrimPrefix(path, "~/"))
	}
	return path
}

// Inspect checks a source, and returns it with its rows counted. With no device,
// the fingerprint stays empty.
func (in *Inspector) Inspect(r Reading) (*wire.Source, error) {
	r.Source = proto.CloneOf(r.Source)
	if err := r.kind().inspect(in, r); err != nil {
		return nil, err
	}
	if second := r.Source.GetScored(); second != nil {
		var err error
		if r.Source.Scored, err = in.Inspect(Reading{r.Settings, second, r.Device}); err != nil {
			return nil, err
		}
	}
	return r.Source, nil
}

// inspectFile fills in the facts of the source's file, which count finds if they are not known yet.
func (in *Inspector) inspectFile(r Reading, count func(Reading) (facts, error)) error {
	source := r.Source
	source.Path = absolute(source.GetPath())
	key := fmt.Sprintf("%q %#v", []string{source.GetPath(), source.GetId(), source.GetUser(), source.GetItem(), source.GetRating()}, r.format())
	if info, err := os.Stat(source.GetPath()); err == nil {
		key += fmt.Sprint(info.Size(), info.ModTime().UnixNano())
	}
	once, _ := in.results.LoadOrStore(key, sync.OnceValues(func() (facts, error) { return count(Reading{Settings: r.Settings, Source: source}) }))
	found, err := once.(func() (facts, error))()
	if err != nil {
		return err
	}
	shards := max(source.GetShards(), 1)
	source.Rows, source.Size = found.rows, found.size
	source.ExpectedRecords = (found.rows + shards - max(source.GetShard(), 1)) / shards
	if r.Device != nil {
		source.Fingerprint = fingerprint(r.Device, found.hash)
	}
	return nil
}
