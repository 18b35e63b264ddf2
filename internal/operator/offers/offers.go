// Package offers asks members what they offer, outside any job, and compares what their owners have declared.
package offers

import (
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// Member is a node's card, and what that node has answered.
type Member struct {
	// Path is that of the card's file.
	Path   string
	Card   *wire.NodeCard
	Offers []*wire.Offer
	// Err says why it has not answered, and names it.
	Err error
}

// Label is as in clinic/ward.
func (m *Member) Label() string { return trust.Label(m.Card) }

// Offer returns the one of that name, or nil.
func (m *Member) Offer(name string) *wire.Offer {
	i := slices.IndexFunc(m.Offers, func(offer *wire.Offer) bool { return offer.GetName() == name })
	if i < 0 {
		return nil
	}
	return m.Offers[i]
}

// ReadCards takes nodes' cards, and folders that have some at any depth. It returns each node once, in order of name.
func ReadCards(federation *spec.Federation, paths []string) (members []*Member, err error) {
	seen := map[string]bool{}
	for _, root := range paths {
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || path != root && filepath.Ext(path) != ".card" {
				return err
			}
			card := &wire.NodeCard{}
			if err := trust.Read(path, card); err != nil {
				if trust.Read(path, &wire.OwnerCard{}) == nil {
					return nil
				}
				return err
			}
			if err := trust.Federation(*federation).CheckCard(card); err != nil {
				return fmt.Errorf("%s is not from the federation, since %w; remove it, or ask its owner for it again", path, err)
			}
			if !seen[card.GetKey()] {
				seen[card.GetKey()] = true
				members = append(members, &Member{Path: path, Card: card})
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	if members == nil {
		return nil, fmt.Errorf("no node's card is in %s; each owner sends the node.card of its nodes", strings.Join(paths, ", "))
	}
	slices.SortStableFunc(members, func(a, b *Member) int { return strings.Compare(a.Label(), b.Label()) })
	return members, nil
}

// patience lets a device that has just been started find its gateway.
const patience = 10 * time.Second

// Ask fills in each member's offers, or its error. It leaves no request.
func Ask(ctx context.Context, operator *identity.Identity, members []*Member, parallelism int) {
	machines := &host.Machines{Key: func() *identity.Identity { return operator }}
	defer machines.Close()
	var group errgroup.Group
	group.SetLimit(parallelism)
	for _, m := range members {
		group.Go(func() error {
			m.Offers, m.Err = list(ctx, operator, machines, m.Card)
			return nil
		})
	}
	_ = group.Wait()
}

func list(ctx context.Context, operator *identity.Identity, machines *host.Machines, card *wire.NodeCard) ([]*wire.Offer, error) {
	member := &spec.Member{Key: card.GetKey(), Address: card.GetAddress(), GatewayAddress: card.GetGatewayAddress(), GatewayKey: card.GetGatewayKey()}
	conn, err := link.Dial(operator, identity.Pin(card.GetKey()), machines.Find(spec.Node{Member: member}).Connect)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	// A member routes each of the operator's calls by a job's name, though this one is about no job.
	ctx = metadata.AppendToOutgoingContext(link.Bind(ctx, ""), wire.JobKey, "offers")
	var listed *wire.Offers
	err = link.Retry(ctx, patience, func() (err error) {
		listed, err = rpc.NewAgentClient(conn).ListOffers(ctx, &wire.Empty{})
		return err
	}, func(error) {})
	switch {
	case status.Code(err) == codes.Unimplemented:
		return nil, fmt.Errorf("%s is too old to list its offers; its owner has to upgrade fogsvd", trust.Label(card))
	case err != nil:
		return nil, fmt.Errorf("%s has not listed its offers: %w", trust.Label(card), link.Plain(err))
	}
	for _, offer := range listed.GetOffers() {
		if slices.ContainsFunc(offer.GetDeclared().GetColumns(), misfits) {
			return nil, fmt.Errorf("%s declares a column that no policy can have; its owner has to upgrade fogsvd", trust.Label(card))
		}
	}
	return listed.GetOffers(), nil
}

// misfits takes no member's word for the figures that size what is done with a column.
func misfits(c *wire.Column) bool {
	return c.GetDecimals() < limits.LeastDecimals || c.GetDecimals() > limits.Decimals || c.GetLag() != 0
}
