// Package store keeps what an agent must not lose, as one file for each entry.
//
// An embedded database would keep deleted seeds in its free pages, and bbolt has
// no checksums on its data pages. Here a deleted entry is an unlinked file, and
// a damaged one is an error.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/durable"
)

// An entry is the magic, which holds the version, a CRC-32C of the key and the
// value, and the value.
const (
	magicPrefix = "fogsvd store "
	magic       = magicPrefix + "3\n"
	// Format 2 differs only in that alerts and messages are never in pages, which its readers would miss.
	magic2 = magicPrefix + "2\n"
	// Format 1 also differs in that a run has no terms, which its reader makes up for.
	magic1 = magicPrefix + "1\n"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key string, value []byte) uint32 {
	return crc32.Update(crc32.Checksum([]byte(key), castagnoli), castagnoli, value)
}

// Disk is a store in a folder. Keys are file names.
type Disk struct{ dir string }

// At returns the store in a folder that exists, which other processes may be using.
func At(dir string) *Disk { return &Disk{dir} }

// Open makes the folder if need be, and clears out writes that were cut short.
func Open(dir string) (*Disk, error) {
	if err := durable.Mkdir(dir); err != nil {
		return nil, err
	}
	d := &Disk{dir}
	leftovers, err := d.names(".")
	for _, name := range leftovers {
		err = errors.Join(err, d.Delete(name))
	}
	return d, err
}

// Put returns once the entry is on disk. It replaces an entry whole or not at all.
func (d *Disk) Put(key string, value []byte) error {
	return durable.Write(filepath.Join(d.dir, key), 0o600, head(key, value), value)
}

// PutUnsynced is Put for an entry that means nothing once its writer has ended.
func (d *Disk) PutUnsynced(key string, value []byte) error {
	pending := filepath.Join(d.dir, "."+key)
	if err := os.WriteFile(pending, append(head(key, value), value...), 0o600); err != nil {
		return err
	}
	return os.Rename(pending, filepath.Join(d.dir, key))
}

func head(key string, value []byte) []byte {
	return binary.BigEndian.AppendUint32([]byte(magic), checksum(key, value))
}

// Get returns fs.ErrNotExist for a key that has no entry.
func (d *Disk) Get(key string) ([]byte, error) {
	path := filepath.Join(d.dir, key)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	const start = len(magic) + 4
	if len(data) >= start && binary.BigEndian.Uint32(data[len(magic):]) == checksum(key, data[start:]) {
		if version := string(data[:len(magic)]); version == magic || version == magic2 || version == magic1 {
			return data[start:], nil
		}
		if string(data[:len(magicPrefix)]) == magicPrefix {
			return nil, fmt.Errorf("%s was written by a later fogsvd; upgrade, or start afresh with \"fogsvd apply --rerun\"", path)
		}
	}
	return nil, fmt.Errorf("%s is damaged; check the disk, then start afresh with \"fogsvd apply --rerun\"", path)
}

// Delete removes an entry if it is there.
func (d *Disk) Delete(key string) error {
	if err := os.Remove(filepath.Join(d.dir, key)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Keys returns the keys that start with prefix, sorted.
func (d *Disk) Keys(prefix string) ([]string, error) {
	names, err := d.names(prefix)
	for len(names) > 0 && strings.HasPrefix(names[0], ".") {
		names = names[1:]
	}
	return names, err
}

func (d *Disk) names(prefix string) (names []string, err error) {
	entries, err := os.ReadDir(d.dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), prefix) {
			names = append(names, entry.Name())
		}
	}
	return names, err
}
