package nodeagent

import (
	"crypto/sha256"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Store holds an agent's entries. It must be safe for concurrent use.
type Store interface {
	// Put replaces an entry whole, and returns once it would survive a crash.
	Put(key string, value []byte) error
	// Get returns fs.ErrNotExist for a key that has no entry.
	Get(key string) ([]byte, error)
	// Delete removes an entry if it is there.
	Delete(key string) error
	// Keys returns the keys that start with prefix, sorted.
	Keys(prefix string) ([]string, error)
}

// each decodes every entry whose key starts with prefix, in order.
func each[M proto.Message](store Store, prefix string, visit func(key string, message M) error) error {
	keys, err := store.Keys(prefix)
	for _, key := range keys {
		var zero M
		message := zero.ProtoReflect().New().Interface().(M)
		if err := entry.Get(store, key, message); err != nil {
			return err
		}
		if err := visit(key, message); err != nil {
			return err
		}
	}
	return err
}

// hashedKey hashes the name, which may hold anything that a file name cannot.
func hashedKey(prefix, name string) string {
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%s%x", prefix, sum[:12])
}

func batchKey(prefix string, id *wire.BatchID) string {
	return fmt.Sprintf("%s-%019d", hashedKey(prefix, id.GetDevice()), id.GetSeq())
}

// Put and Get keep the run's own entries.
func (r *run) Put(key string, message proto.Message) error { return entry.Put(r.store, key, message) }

func (r *run) Get(key string, message proto.Message) error { return entry.Get(r.store, key, message) }
