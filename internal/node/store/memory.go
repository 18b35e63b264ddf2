package store

import (
	"io/fs"
	"slices"
	"strings"
	"sync"
)

// Memory is a store for dry runs. Its zero value is empty and ready.
type Memory struct{ entries sync.Map }

// Put keeps value, which the caller must not change afterwards.
func (m *Memory) Put(key string, value []byte) error {
	m.entries.Store(key, value)
	return nil
}

// Get returns fs.ErrNotExist for a key that has no entry.
func (m *Memory) Get(key string) ([]byte, error) {
	if value, ok := m.entries.Load(key); ok {
		return value.([]byte), nil
	}
	return nil, fs.ErrNotExist
}

// Delete removes an entry if it is there.
func (m *Memory) Delete(key string) error {
	m.entries.Delete(key)
	return nil
}

// Keys returns the keys that start with prefix, sorted.
func (m *Memory) Keys(prefix string) (keys []string, _ error) {
	for key := range m.entries.Range {
		if strings.HasPrefix(key.(string), prefix) {
			keys = append(keys, key.(string))
		}
	}
	slices.Sort(keys)
	return keys, nil
}
