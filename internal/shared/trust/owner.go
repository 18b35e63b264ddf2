package trust

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// The files of an owner's folder.
const (
	ownerKeyFile  = "owner.key"
	OwnerCardFile = "owner.card"
)

// InitOwner makes an owner's key and card in a folder.
func InitOwner(dir, name string) error {
	if err := CheckName(name); err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(dir, OwnerCardFile)); err == nil {
		return fmt.Errorf("%s is an owner's folder already, and a new key would end all its cards; name another folder", dir)
	}
	key, err := EnsureKey(filepath.Join(dir, ownerKeyFile), Restore)
	if err != nil {
		return err
	}
	return Write(filepath.Join(dir, OwnerCardFile), &wire.OwnerCard{FormatVersion: Version, Name: name, Key: string(key.Pin())})
}

// LoadOwner reads what [InitOwner] wrote.
func LoadOwner(dir string) (Signer, error) {
	card := &wire.OwnerCard{}
	if err := Read(filepath.Join(dir, OwnerCardFile), card); errors.Is(err, fs.ErrNotExist) {
		return Signer{}, fmt.Errorf(`%s is not an owner's folder; make one with "fogsvd owner init"`, dir)
	} else if err != nil {
		return Signer{}, err
	}
	key, err := LoadKey(filepath.Join(dir, ownerKeyFile), Restore)
	if err != nil {
		return Signer{}, err
	} else if string(key.Pin()) != card.GetKey() {
		return Signer{}, fmt.Errorf("the key and the card in %s do not belong together; put back the right one", dir)
	}
	return Signer{Owner: card.GetName(), Key: key}, nil
}

// Restore is the fix for a damaged key that others know by its card.
const Restore = "put back a copy"

// LoadKey reads a private key. fix says what to do if it is damaged.
func LoadKey(path, fix string) (*identity.Identity, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	key, err := identity.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged; %s: %w", path, fix, err)
	}
	return key, nil
}

// EnsureKey makes a private key, and its folder, unless there is one.
func EnsureKey(path, fix string) (*identity.Identity, error) {
	if key, err := LoadKey(path, fix); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	key, err := identity.New()
	if err := cmp.Or(err, durable.Mkdir(filepath.Dir(path))); err != nil {
		return nil, err
	}
	return key, durable.Write(path, 0o600, key.Marshal())
}
