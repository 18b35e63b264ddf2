package source

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/table"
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
type Inspector struct {
	// Candid names a bad row even under privacy. It is for files that are the operator's own.
	Candid  bool
	results sync.Map
}

// facts are what can be said of a file without showing a value.
type facts struct {
	table.Census
	size  int64
	hash  []byte
	parts []part
}

// Home is the user's, also where no login has set $HOME, as in a system unit.
func Home() string {
	if home, err := os.UserHomeDir(); err == nil {
		return home
	}
	if u, err := user.Current(); err == nil {
		return u.HomeDir
	}
	return "/"
}

// absolute reads a path as the user's shell would after logging in. The agent
// itself runs in another folder.
func absolute(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(Home(), strings.TrimPrefix(path, "~/"))
}

// Inspect checks a source, and returns it with its rows counted. With no device,
// the fingerprint stays empty.
func (in *Inspector) Inspect(r Reading) (*wire.Source, error) {
	r.Source = proto.CloneOf(r.Source)
	err := in.inspect(r, true)
	for _, second := range []*wire.Source{r.Source.GetScored(), r.Source.GetCalibration()} {
		if second != nil && err == nil {
			err = in.inspect(Reading{r.Settings, second, r.Device}, false)
		}
	}
	switch {
	case err == nil:
		r.Source.Cautions = slices.Concat(r.Source.GetCautions(), r.Source.GetScored().GetCautions(), r.Source.GetCalibration().GetCautions())
		return r.Source, nil
	case in.Candid:
		return nil, err
	}
	return nil, r.Discreet(err)
}

func (in *Inspector) inspect(r Reading, uploaded bool) error {
	if err := r.kind().inspect(in, r); err != nil || r.Settings.GetPrivacy() == nil || r.Source.GetSize() == 0 {
		return err
	}
	return r.withhold(uploaded)
}

// fileID is the same for all paths to one file, links included.
func fileID(path string) string {
	info, err := os.Stat(path)
	if err != nil && IsPattern(path) && path != filepath.Dir(path) {
		return fileID(filepath.Dir(path)) + "/" + filepath.Base(path)
	} else if err != nil {
		return ""
	}
	stat := info.Sys().(*syscall.Stat_t)
	return fmt.Sprint(stat.Dev, ":", stat.Ino)
}

// Stamp changes when a source's files do. It has their names, so it stays on the device.
func Stamp(s *wire.Source) string {
	var stamp strings.Builder
	files, _ := Files(s)
	for _, file := range files {
		// SQLite's latest rows may be in its log alone. A reader makes an empty one.
		for _, name := range []string{file, file + "-wal"} {
			if info, err := os.Stat(name); err == nil && (name == file || info.Size() > 0) {
				fmt.Fprintf(&stamp, "%q %d %d\n", name, info.Size(), info.ModTime().UnixNano())
			}
		}
	}
	return stamp.String()
}

// inspectFiles fills in the facts of the source's files, which count finds if they are not known yet.
func (in *Inspector) inspectFiles(r Reading, count func(Reading, table.Texts) (table.Census, error)) error {
	source := r.Source
	source.Path = absolute(source.GetPath())
	source.File = fileID(source.GetPath())
	// Devices may read other sheets, tables or rows of one file, and are then not reading the same records.
	if choice := fmt.Sprintf("%q %q", []string{source.GetSheet(), source.GetTable(), source.GetQuery()}, r.Format().Where); choice != `["" "" ""] map[]` {
		source.File += fmt.Sprintf(" %.8x", sha256.Sum256([]byte(choice)))
	}
	key := fmt.Sprintf("%q %#v %s", []string{source.GetKind(), source.GetPath(), source.GetFile(), source.GetId(), source.GetUser(), source.GetItem(), source.GetRating()}, r.Format(), Stamp(source))
	once, _ := in.results.LoadOrStore(key, sync.OnceValues(func() (facts, error) {
		whole := Reading{Settings: r.Settings, Source: source}
		p, err := whole.parts()
		if err != nil {
			return facts{}, err
		}
		defer func() { _ = p.Close() }()
		census, err := count(whole, p.next)
		found := p.facts()
		found.Census = census
		found.Cautions = append(found.Cautions, CopyCautions(source)...)
		return found, err
	}))
	found, err := once.(func() (facts, error))()
	if err != nil {
		return err
	}
	shards := max(source.GetShards(), 1)
	// The planner deals Rows to the shards, so it counts blocks where those are dealt.
	source.Rows = found.Rows / layout.Of(r.Settings).Stride()
	source.Size = found.size
	source.Cautions = found.Cautions
	source.SealedParts = nil
	source.ExpectedRecords = (source.GetRows() + shards - max(source.GetShard(), 1)) / shards
	if r.Device != nil {
		if source.Fingerprint = fingerprint(r.Device, found.hash); IsPattern(source.GetPath()) {
			source.SealedParts = r.seal(found.parts)
		}
	}
	return nil
}
