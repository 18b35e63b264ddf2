package owner

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/relay"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// revocations are the files in a node's folder of those, whether a peer or the owner put them there.
type revocations struct {
	dir        string
	federation trust.Federation
	mu         sync.Mutex
	list       atomic.Pointer[[]*wire.Revocation]
}

func (r *revocations) current() []*wire.Revocation { return *r.list.Load() }

// reload keeps those that it has, so that a file that cannot be read lets nobody back in.
func (r *revocations) reload() (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	list := slices.Clone(*cmp.Or(r.list.Load(), new([]*wire.Revocation)))
	entries, err := os.ReadDir(r.dir)
	for _, entry := range entries {
		revocation, path := &wire.Revocation{}, filepath.Join(r.dir, entry.Name())
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		if bad := trust.Read(path, revocation); bad != nil {
			err = bad
		} else if slices.ContainsFunc(list, func(known *wire.Revocation) bool { return proto.Equal(known, revocation) }) {
			continue
		} else if bad := r.federation.CheckRevocation(revocation); bad != nil {
			err = fmt.Errorf("%s: %w", path, bad)
		} else {
			list = append(list, revocation)
		}
	}
	r.list.Store(&list)
	return err
}

func (r *revocations) keep(revocation *wire.Revocation) error {
	const mostOfOneOwner = 10_000
	if err := r.federation.CheckRevocation(revocation); err != nil {
		return err
	}
	others := slices.DeleteFunc(slices.Clone(r.current()), func(known *wire.Revocation) bool { return known.GetOwner() != revocation.GetOwner() })
	if len(others) >= mostOfOneOwner || trust.Write(revocationPath(r.dir, revocation), revocation) != nil {
		return errors.New("it cannot store the revocation")
	}
	_ = r.reload() // another file's trouble is in the log
	return nil
}

func revocationPath(dir string, r *wire.Revocation) string {
	return filepath.Join(dir, fmt.Sprintf("%s-%.8x.json", r.GetOwner(), sha256.Sum256([]byte(r.GetKey()))))
}

// Revoke ends the key of a node's card, or an enrolment key, and keeps the revocation in the owner's folder.
func Revoke(dir, file string) (revocation *wire.Revocation, path string, err error) {
	signer, err := trust.LoadOwner(dir)
	if err != nil {
		return nil, "", err
	}
	card, enrolment := &wire.NodeCard{}, &wire.EnrolmentKey{}
	if trust.Read(file, enrolment) == nil && enrolment.GetEnrolment() != nil {
		card.Owner, card.Key = enrolment.GetEnrolment().GetOwner(), enrolment.GetEnrolment().GetKey()
	} else if err := trust.Read(file, card); err != nil {
		return nil, "", err
	}
	if card.GetOwner() != signer.Owner {
		return nil, "", fmt.Errorf("%s belongs to %s, and only that owner can revoke it", file, card.GetOwner())
	}
	revocation = signer.Revoke(card.GetKey())
	path = revocationPath(filepath.Join(dir, revokedDir), revocation)
	if err := durable.Mkdir(filepath.Dir(path)); err != nil {
		return nil, "", err
	}
	return revocation, path, trust.Write(path, revocation)
}

// AtRelay calls the relay of the fog node whose card is in a file.
func AtRelay(ctx context.Context, self *identity.Identity, cardFile string, call func(context.Context, *grpc.ClientConn) error) error {
	card := &wire.NodeCard{}
	if err := trust.Read(cardFile, card); err != nil {
		return err
	} else if card.GetAddress() == "" {
		return fmt.Errorf("%s has no address; name the card of a fog node", cardFile)
	}
	conn, err := relay.Dial(self, card.GetAddress(), card.GetKey())
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if err := call(ctx, conn); err != nil {
		return fmt.Errorf("%s at %s: %w", trust.Label(card), card.GetAddress(), link.Plain(err))
	}
	return nil
}
