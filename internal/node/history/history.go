// Package history is what a node remembers past the end of a run: the runs that it
// has served, what they spent, and enough of their records to compare the next with.
package history

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Store is where a history is kept.
type Store interface {
	Put(key string, value []byte) error
	Get(key string) ([]byte, error)
	Delete(key string) error
	Keys(prefix string) ([]string, error)
}

// History is one node's. Its entries never leave the node.
type History struct {
	Store Store
	// KeepsAll is set on a member. Any other node keeps only what it needs to compare its latest [ComparedRuns] runs.
	KeepsAll bool
}

const servedPrefix = "served-"

func servedKey(run string) string {
	sum := sha256.Sum256([]byte(run))
	return fmt.Sprintf("%s%x", servedPrefix, sum[:12])
}

// Served returns an entry for each time that the node has joined the run.
func (h History) Served(run string) ([]*wire.Served, error) {
	_, entries, err := load[*wire.Served](h.Store, servedKey(run))
	return entries, err
}

// All returns every entry, oldest first.
func (h History) All() ([]*wire.Served, error) {
	_, entries, err := load[*wire.Served](h.Store, servedPrefix)
	slices.SortStableFunc(entries, func(a, b *wire.Served) int { return cmp.Compare(a.GetUnixMs(), b.GetUnixMs()) })
	return entries, err
}

// Enter adds an entry, unless it is there. So a run spends once, however often it is restarted.
func (h History) Enter(served *wire.Served) error {
	key := fmt.Sprintf("%s-%019d", servedKey(served.GetRun()), served.GetAmendment())
	if _, err := h.Store.Get(key); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return h.put(key, served)
}

// Spent adds up a device's ledger.
func (h History) Spent() (*wire.Spent, error) {
	entries, err := h.All()
	spent := &wire.Spent{}
	for _, served := range entries {
		spent.Rho += served.GetRho()
		if served.GetExact() {
			spent.ExactRuns++
		}
	}
	return spent, err
}

func (h History) put(key string, message proto.Message) error {
	value, err := proto.Marshal(message)
	if err != nil {
		return err
	}
	return h.Store.Put(key, value)
}

// ComparedRuns is how many of its latest runs a deployed agent compares a new one with.
const ComparedRuns = 16

// push adds an entry after those with the same prefix, and lets the oldest go unless all are kept.
func (h History) push(prefix string, entry proto.Message, keepsAll bool) error {
	keys, err := h.Store.Keys(prefix)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	last := 0
	if len(keys) > 0 {
		last, _ = strconv.Atoi(strings.TrimPrefix(keys[len(keys)-1], prefix))
	}
	err = h.put(fmt.Sprintf("%s%09d", prefix, last+1), entry)
	if err != nil || keepsAll {
		return err
	}
	for _, key := range keys[:max(0, len(keys)-ComparedRuns)] {
		err = errors.Join(err, h.Store.Delete(key))
	}
	return err
}

// digests returns the digest of each run's terms, by the run's id.
func (h History) digests() (map[string]string, error) {
	entries, err := h.All()
	digests := map[string]string{}
	for _, served := range entries {
		digests[served.GetRun()] = served.GetDigest()
	}
	return digests, err
}

func get(store Store, key string, message proto.Message) error {
	value, err := store.Get(key)
	if err != nil || proto.Unmarshal(value, message) != nil {
		return fmt.Errorf("the entry %s of the node's history cannot be read; check the disk, and then remove that file and what it counts", key)
	}
	return nil
}

// load returns the entries whose keys start with prefix, in order.
func load[M proto.Message](store Store, prefix string) (keys []string, entries []M, err error) {
	keys, err = store.Keys(prefix)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	}
	for _, key := range keys {
		var zero M
		message := zero.ProtoReflect().New().Interface().(M)
		if err := get(store, key, message); err != nil {
			return nil, nil, err
		}
		entries = append(entries, message)
	}
	return keys, entries, err
}
