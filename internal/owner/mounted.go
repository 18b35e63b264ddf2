package owner

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/google/renameio/v2"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
)

// Mounted is how a scheduler sets a node up: by read-only folders of files, such as a Secret and a ConfigMap.
type Mounted struct {
	Dirs []string
	// Name is for a device that enrols itself.
	Name string
}

func (m Mounted) find(name string) string {
	for _, dir := range m.Dirs {
		path, _ := filepath.Abs(filepath.Join(dir, name))
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}

// Adopt does what "node init" and "node join" would. It links the files, so that changes to them take effect.
func (n Node) Adopt(m Mounted) error {
	federation := m.find(federationFile)
	fingerprint, err := os.ReadFile(m.find("fingerprint"))
	if federation == "" || err != nil {
		return fmt.Errorf("the folders of --config need the files %s and fingerprint", federationFile)
	}
	if err := durable.Mkdir(string(n)); err != nil {
		return err
	}
	for _, name := range []string{keyFile, CardFile, PolicyFile} {
		path := m.find(name)
		if info, err := os.Lstat(n.Path(name)); path == "" {
			continue
		} else if err == nil && info.Mode().IsRegular() && name == keyFile {
			return fmt.Errorf("%s has a key of its own, which %s would replace; use an empty folder", n, path)
		}
		if err := renameio.Symlink(path, n.Path(name)); err != nil {
			return err
		}
	}
	if policy := m.find(PolicyFile); policy != "" {
		if err := renameio.Symlink(filepath.Dir(policy), n.Path(policyFolder)); err != nil {
			return err
		}
	}
	if err := n.enrol(m); err != nil {
		return err
	}
	_, err = n.Join(federation, string(fingerprint))
	return err
}

// enrol signs a device's card with the latest enrolment key. A device that has a card goes on with it once that key has expired.
func (n Node) enrol(m Mounted) error {
	path := m.find("enrolment.key")
	if path == "" {
		return nil
	}
	signer, err := Enrolling(path)
	if err != nil {
		return err
	}
	if _, err := n.Card(); err == nil && trust.Expired(signer.Enrolment, time.Now()) {
		return nil
	}
	host, _ := os.Hostname()
	gateway := m.find("gateway.card")
	if gateway == "" {
		return errors.New("a device that enrols itself needs a gateway.card in one of the folders of --config")
	}
	_, err = n.Init(signer, Place{Name: shortName(cmp.Or(m.Name, host)), Gateway: gateway})
	return err
}

// shortName fits a host's name, which may have 253 characters, on a card. The hash keeps apart those that start alike.
func shortName(name string) string {
	letters := []rune(name)
	if len(letters) <= trust.LongestName {
		return name
	}
	hash := fmt.Sprintf("-%.6x", sha256.Sum256([]byte(name)))
	return string(letters[:trust.LongestName-len(hash)]) + hash
}

// policyPath returns where the policy is written, which is where its relative paths start. It follows the link that
// [Node.Adopt] has made and no further one: those of a ConfigMap lead to a folder that the next update removes.
func (n Node) policyPath() (path string, mounted bool) {
	folder, _ := os.Readlink(n.Path(policyFolder))
	target, _ := os.Readlink(n.Path(PolicyFile))
	if folder != "" && target == filepath.Join(folder, PolicyFile) {
		return target, true
	}
	return n.Path(PolicyFile), false
}
