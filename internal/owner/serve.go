package owner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/gofrs/flock"
	"google.golang.org/grpc"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/version"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/operator/model"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/relay"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/nodeagent"
)

// serving is a member at work.
type serving struct {
	Node
	log     *slog.Logger
	card    *wire.NodeCard
	key     *identity.Identity
	desk    *consent.Desk
	revoked *revocations
	member  *nodeagent.Member
	// inbox has the connections for the member's agents.
	inbox   *relay.Inbox
	tracing []grpc.ServerOption
}

// Run serves until ctx ends. listen replaces the port on the card, as behind a load balancer.
func (n Node) Run(ctx context.Context, listen string, log *slog.Logger, tracing ...grpc.ServerOption) error {
	s, err := n.open(log)
	if err != nil {
		return err
	}
	s.tracing = tracing
	lock := flock.New(n.Path(lockFile))
	if ours, err := lock.TryLock(); !ours {
		return cmp.Or(err, fmt.Errorf("the node in %s is running already", n))
	}
	defer func() { _ = lock.Close() }()
	config := nodeagent.Config{
		Identity: s.key, Operator: s.desk.Federation.Owners[s.desk.Federation.Operator], History: s.desk.History.Store,
		Log: log, Publish: n.publish, Extend: n.extend, Dial: link.DialMember, Model: model.OfNotice, ServerOptions: tracing,
	}
	if config.Store, err = store.Open(n.Path(storeDir)); err != nil {
		return err
	}
	if s.member, err = nodeagent.NewMember(config, s.desk, string(n)); err != nil {
		return err
	}
	defer s.member.Close()
	// A node that was withdrawn while it was stopped serves that job no call.
	if err := s.member.Review(); err != nil {
		return err
	}
	go func() { _ = s.member.Serve(s.inbox) }()
	stop, err := s.dialOut(ctx)
	if s.card.GetAddress() != "" {
		stop, err = s.listen(ctx, listen, config.Operator)
	}
	if err != nil {
		return err
	}
	defer stop()
	log.Info("the node is running", "node", trust.Label(s.card), "version", version.String(), "federation", s.desk.Federation.Fingerprint())
	defer log.Info("the node has stopped")
	s.review(ctx)
	return nil
}

// Check says what would keep the node from running.
func (n Node) Check() error {
	_, err := n.open(nil)
	return err
}

func (n Node) open(log *slog.Logger) (s *serving, err error) {
	s = &serving{Node: n, log: log, inbox: relay.NewInbox()}
	if s.desk, err = n.Desk(); err != nil {
		return nil, err
	}
	if s.card, err = n.Card(); err != nil {
		return nil, err
	}
	if s.key, err = trust.LoadKey(n.Path(keyFile), trust.Restore); err != nil {
		return nil, err
	} else if string(s.key.Pin()) != s.card.GetKey() {
		return nil, fmt.Errorf(`the key and the card in %s do not belong together; sign the card again with "fogsvd node init"`, n)
	}
	s.revoked = &revocations{dir: n.Path(revokedDir), federation: s.desk.Federation}
	s.desk.Revocations = s.revoked.current
	s.desk.Refresh = func() { _ = s.revoked.reload() } // review logs a file's trouble
	_, err = s.desk.Policy()
	return s, cmp.Or(err, s.desk.Federation.CheckCard(s.card), s.revoked.reload())
}

// dialOut does nothing for a node that has no gateway.
func (s *serving) dialOut(ctx context.Context) (stop func(), err error) {
	if s.card.GetGatewayKey() == "" {
		return func() {}, nil
	}
	gateway, err := relay.Dial(s.key, s.card.GetGatewayAddress(), s.card.GetGatewayKey())
	if err != nil {
		return nil, err
	}
	go relay.Park(ctx, gateway, s.card, s.inbox, func(err error) {
		s.log.Warn("waiting for the gateway", "address", s.card.GetGatewayAddress(), "cause", err.Error())
	})
	return func() { _ = gateway.Close() }, nil
}

func (s *serving) listen(ctx context.Context, address string, operator identity.Pin) (stop func(), err error) {
	host, number, _ := net.SplitHostPort(s.card.GetAddress())
	if !net.ParseIP(host).IsLoopback() && host != "localhost" {
		host = ""
	}
	port, err := new(net.ListenConfig).Listen(ctx, "tcp", cmp.Or(address, net.JoinHostPort(host, number)))
	if err != nil {
		return nil, fmt.Errorf("%w; free that port, or name another with --listen", err)
	}
	relayed, plain := relay.NewInbox(), relay.NewInbox()
	gateway := (&relay.Gateway{Identity: s.key, Operator: operator, Admit: s.desk.CheckCard, Keep: s.keep}).Server(s.tracing...)
	health := &http.Server{Handler: s.health(), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	go func() { _ = gateway.Serve(relayed) }()
	go func() { _ = health.Serve(plain) }()
	go relay.Sort(port, s.inbox, relayed, plain)
	return func() {
		_ = errors.Join(port.Close(), health.Close())
		gateway.Stop()
	}, nil
}

// health answers a scheduler's probes, and says nothing more.
func (s *serving) health() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	return mux
}
