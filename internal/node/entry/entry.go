// Package entry keeps protobuf messages in a node's store.
package entry

import (
	"errors"
	"fmt"
	"io/fs"

	"google.golang.org/protobuf/proto"
)

// Store holds entries by key. It must be safe for concurrent use.
type Store interface {
	// Put replaces an entry whole, and returns once it would survive a crash.
	Put(key string, value []byte) error
	// Get returns an error wrapping fs.ErrNotExist for a key that has no entry.
	Get(key string) ([]byte, error)
	// Delete removes an entry if it is there.
	Delete(key string) error
}

// Put returns once the message would survive a crash.
func Put(store Store, key string, message proto.Message) error {
	value, err := proto.Marshal(message)
	if err != nil {
		return err
	}
	return store.Put(key, value)
}

// Get decodes an entry into message. It returns an error wrapping fs.ErrNotExist if there is none.
func Get(store Store, key string, message proto.Message) error {
	value, err := store.Get(key)
	if err != nil {
		return err
	}
	if proto.Unmarshal(value, message) != nil {
		return damaged(key)
	}
	return nil
}

func damaged(key string) error {
	return fmt.Errorf("the stored entry %s is damaged; start afresh with \"fogsvd apply --rerun\"", key)
}

// GetIfAny is like [Get], but leaves the message as it is if there is no entry.
func GetIfAny(store Store, key string, message proto.Message) error {
	err := Get(store, key, message)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
