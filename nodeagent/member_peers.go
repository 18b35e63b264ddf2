package nodeagent

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"

	"github.com/fogsvd/fogsvd/internal/node/preflight"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// This file says whom a member deals with: its peers, and the receivers of its alerts.

func (m membership) revoked(peer *wire.Peer) bool { return m.member.desk.Revoked(peer.GetCard()) }

// tunnelAddress checks first who answers. The operator could else name any address in
// the owner's network, and write to it through a device of its own.
func (m membership) tunnelAddress(ctx context.Context, peer *wire.Peer) (string, error) {
	node := preflight.Node{Identity: m.member.config.Identity, Dial: m.member.config.Dial}
	answered, err := node.Reach(ctx, peer)
	if err != nil {
		return "", fmt.Errorf("%s does not answer there with its key", peer.GetName())
	}
	return answered.String(), nil
}

// A member's receivers are its owner's, who may see its alerts whatever the operator is granted.
func (membership) allowReceivers(grant.List) error { return nil }

func (membership) allowSetReceivers() error { return ownersReceivers() }

func ownersReceivers() error {
	return link.Refuse(codes.PermissionDenied, wire.Refusal_AGAINST_POLICY,
		"on a member, only its owner's policy names a receiver; remove the notify block")
}
