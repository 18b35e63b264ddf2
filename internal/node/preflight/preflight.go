// Package preflight is a node's look at its source and its peers, before any data moves.
package preflight

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Node is who looks. Identity is nil before the node has a key, and peers are then not tried.
type Node struct {
	Identity  *identity.Identity
	Inspector *source.Inspector
	History   history.History
	Dial      func(ctx context.Context, address string) (net.Conn, error)
}

// Examine adds the source as it was found, and any problems. It changes nothing.
func Examine(ctx context.Context, probe *wire.Probe, found *wire.Findings, node Node) {
	if probe.GetSource() != nil {
		var err error
		found.Source, err = node.Inspector.Inspect(source.Reading{Settings: probe.GetSettings(), Source: probe.GetSource(), Device: node.Identity})
		if err != nil {
			found.Problems = append(found.Problems, err.Error())
		}
	}
	if node.Identity == nil {
		return
	}
	if probe.GetSettings().GetPrivacy() != nil {
		var err error
		if found.Spent, err = node.History.Spent(); err != nil {
			found.Problems = append(found.Problems, err.Error())
		}
	}
	var dials sync.WaitGroup
	failures := make([]error, len(probe.GetDial()))
	for i, peer := range probe.GetDial() {
		dials.Go(func() { _, failures[i] = node.Reach(ctx, peer) })
	}
	dials.Wait()
	for i, err := range failures {
		if peer := probe.GetDial()[i]; err != nil {
			found.Problems = append(found.Problems, fmt.Sprintf(
				"it cannot reach %s at %s (%v); open that port to it, or set the address of %[1]s", peer.GetName(), peer.GetAddress(), err))
		}
	}
}

// Reach proves that the right agent answers. In TLS 1.3 the client has checked
// the server's key before the server turns a stranger away.
func (n Node) Reach(ctx context.Context, peer *wire.Peer) (net.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	conn, err := n.Dial(ctx, peer.GetAddress())
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	return conn.RemoteAddr(), tls.Client(conn, n.Identity.Client(identity.Pin(peer.GetPin()))).HandshakeContext(ctx)
}

// Machine is the same for nodes that run under one kernel.
func Machine() string {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		return ""
	}
	sum := sha256.Sum256(boot)
	return fmt.Sprintf("%x", sum[:8])
}
