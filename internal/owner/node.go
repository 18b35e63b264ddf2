// Package owner is a member as its owner sees it: one folder, and the process that serves from it.
package owner

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Node is the absolute path of a member's folder.
type Node string

// What the folder holds. The owner edits the policy alone.
const (
	keyFile        = "node.key"
	CardFile       = "node.card"
	PolicyFile     = "policy.hcl"
	federationFile = "federation.hcl"
	lockFile       = "node.lock"
	storeDir       = "store"
	historyDir     = "history"
	deskDir        = "requests"
	revokedDir     = "revoked"
	resultsDir     = "results"
	// policyFolder links to the folder of --config that has the policy.
	policyFolder = "policy.folder"
)

// At returns the node in a folder, which need not be there yet.
func At(dir string) (Node, error) {
	path, err := filepath.Abs(dir)
	return Node(path), err
}

// Path returns that of one of the node's files.
func (n Node) Path(name string) string { return filepath.Join(string(n), name) }

// Place is what a card says besides its key: an address to be dialled at, or the card of a gateway to dial.
type Place struct{ Name, Address, Gateway string }

func (p Place) card(enrolled bool) (*wire.NodeCard, error) {
	card, gateway := &wire.NodeCard{Name: p.Name, Address: p.Address}, &wire.NodeCard{}
	host, port, err := net.SplitHostPort(p.Address)
	switch number, _ := strconv.Atoi(port); {
	case (p.Address == "") == (p.Gateway == ""):
		return nil, errors.New("a node needs one of --address, where others dial it, and --gateway, the card of the fog node that it dials")
	case p.Address != "" && enrolled:
		return nil, errors.New("an enrolment key makes devices that dial out; give --gateway, or make a fog node with --owner")
	case p.Address != "" && (err != nil || host == "" || net.ParseIP(host).IsUnspecified() || number < 1 || number > 65535 || text.Line(host) != host):
		return nil, fmt.Errorf(`--address %q is not a host and a port that others can dial, such as "fog.example:7400"`, p.Address)
	case p.Gateway != "":
		if err := trust.Read(p.Gateway, gateway); err != nil {
			return nil, err
		} else if gateway.GetAddress() == "" {
			return nil, fmt.Errorf("%s has no address, so it is no gateway; name a fog node's card", p.Gateway)
		}
		card.GatewayAddress, card.GatewayKey = gateway.GetAddress(), gateway.GetKey()
	}
	return card, trust.CheckName(p.Name)
}

const emptyPolicy = `# This node allows nothing that is not written here. It reads this file again when it changes.

# Only differential privacy is a guarantee. This rule lets jobs that have it go ahead,
# until they have spent the budget together. Take away the marks to use it.
# allow {
#   max_epsilon = 1
#   apps        = ["svd", "regress"]
#   roles       = ["device"] # on a fog node: masker, decryptor, left, right
#   min_owners  = 3
#   live        = false
# }
#
# budget {
#   epsilon = 4
#   delta   = 1e-6
# }

# Whatever no allow block covers waits for "fogsvd node approve". Leave exact runs to that:
# protect_records guards against accidents and the simplest questions, and is no guarantee.

# A job names an offer, and never sees its path. This adds one, with its columns:
#   fogsvd node offer DIR NAME --from FILE
`

// Init makes the node's key and policy unless it has them, and signs its card.
func (n Node) Init(signer trust.Signer, place Place) (*wire.NodeCard, error) {
	card, err := place.card(signer.Enrolment != nil)
	if err != nil {
		return nil, err
	}
	if earlier, err := n.Card(); err == nil && earlier.GetOwner() != signer.Owner {
		return nil, fmt.Errorf("%s is the node %s already; name another folder", n, trust.Label(earlier))
	}
	if e := signer.Enrolment; e != nil && trust.Expired(e, time.Now()) {
		return nil, fmt.Errorf(`the enrolment key expired at %s; make another with "fogsvd owner enrol"`, e.GetExpires())
	}
	key, err := trust.EnsureKey(n.Path(keyFile), trust.Restore)
	if err != nil {
		return nil, err
	}
	if _, err := os.Lstat(n.Path(PolicyFile)); errors.Is(err, fs.ErrNotExist) {
		if err := durable.Write(n.Path(PolicyFile), 0o600, []byte(emptyPolicy)); err != nil {
			return nil, err
		}
	}
	card.Key = string(key.Pin())
	return card, trust.Write(n.Path(CardFile), signer.Sign(card))
}

// Enrolling reads an enrolment key.
func Enrolling(path string) (trust.Signer, error) {
	file := &wire.EnrolmentKey{}
	if err := trust.Read(path, file); err != nil {
		return trust.Signer{}, err
	}
	return trust.Enrolling(file)
}

// Card returns the node's own.
func (n Node) Card() (*wire.NodeCard, error) {
	card := &wire.NodeCard{}
	err := trust.Read(n.Path(CardFile), card)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf(`%s is not a node's folder; make one with "fogsvd node init"`, n)
	}
	return card, err
}

// Join accepts a federation, if it has the fingerprint and the node's owner.
func (n Node) Join(path, fingerprint string) (*spec.Federation, error) {
	card, err := n.Card()
	if err != nil {
		return nil, err
	}
	federation, err := spec.LoadFederation(path)
	if err != nil {
		return nil, err
	}
	// The error does not give the file's own fingerprint, which would invite pasting it.
	if !strings.EqualFold(strings.Join(strings.Fields(fingerprint), ""), federation.Fingerprint()) {
		return nil, fmt.Errorf("%s does not have that fingerprint; do not join until you and the other owners have the same file", path)
	}
	if err := trust.Federation(*federation).CheckCard(card); err != nil {
		return nil, fmt.Errorf("this node cannot join, since %w; have its owner's card added to the federation", err)
	}
	return federation, durable.Write(n.Path(federationFile), 0o600, federation.Text())
}

// Desk opens what the node decides with. It is safe while the node runs.
func (n Node) Desk() (*consent.Desk, error) {
	card, err := n.Card()
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(n.Path(federationFile)); err != nil {
		return nil, fmt.Errorf(`%s has joined no federation; run "fogsvd node join"`, n)
	}
	federation, err := spec.LoadFederation(n.Path(federationFile))
	for _, dir := range []string{deskDir, historyDir, revokedDir} {
		err = cmp.Or(err, durable.Mkdir(n.Path(dir)))
	}
	if err != nil {
		return nil, err
	}
	return &consent.Desk{
		Federation: trust.Federation(*federation), Card: card,
		Store: store.At(n.Path(deskDir)), History: history.History{Store: store.At(n.Path(historyDir))},
		Policy: n.policyFile().read, Revocations: func() []*wire.Revocation { return nil }, Refresh: func() {},
	}, nil
}

func (n Node) publish(name string, fill func(io.Writer) error) error {
	path := filepath.Join(n.Path(resultsDir), name)
	if err := durable.Mkdir(filepath.Dir(path)); err != nil {
		return err
	}
	return durable.Stream(path, 0o600, fill)
}

func (n Node) extend(name string, more []byte) error {
	return durable.Extend(filepath.Join(n.Path(resultsDir), name), more)
}
