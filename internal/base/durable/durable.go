// Package durable writes files that survive a power cut, whole or not at all.
package durable

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/google/renameio/v2"
)

// Write replaces the file at path with the parts, joined.
func Write(path string, mode fs.FileMode, parts ...[]byte) error {
	return Stream(path, mode, func(w io.Writer) error {
		for _, part := range parts {
			if _, err := w.Write(part); err != nil {
				return err
			}
		}
		return nil
	})
}

// Stream replaces the file at path with what fill writes. Until then the data
// is in a file beside it whose name starts with a dot.
func Stream(path string, mode fs.FileMode, fill func(io.Writer) error) error {
	file, err := renameio.NewPendingFile(path, renameio.WithTempDir(filepath.Dir(path)), renameio.WithPermissions(mode))
	if cause := new(*fs.PathError); errors.As(err, cause) {
		err = fmt.Errorf("cannot write %s (%w); check that its folder is there, and yours to write", path, (*cause).Err)
	} else if err == nil {
		defer func() { _ = file.Cleanup() }()
		err = fill(file)
	}
	if err == nil {
		err = file.CloseAtomicallyReplace()
	}
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("the disk that holds %s is full; free some space there: %w", filepath.Dir(path), syscall.ENOSPC)
	} else if err != nil {
		return err
	}
	return Sync(filepath.Dir(path))
}

// Extend adds to a file that has content. Unlike the others here, a power cut may leave a part of it.
func Extend(path string, more []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil && info.Size() == 0 {
		err = fmt.Errorf("%s has been emptied", path)
	}
	if err == nil {
		_, err = file.Write(more)
	}
	return errors.Join(err, file.Sync(), file.Close())
}

// Mkdir makes a folder that only its user can enter, with its parents.
func Mkdir(dir string) error {
	if _, err := os.Stat(dir); err == nil {
		return nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return Sync(filepath.Dir(dir))
}

// Sync flushes a file, or the names in a folder.
func Sync(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	// Some network and FUSE file systems cannot sync a folder.
	if err = file.Sync(); errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, file.Close())
}
