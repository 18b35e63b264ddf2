package nodeagent

import (
	"context"
	"path"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// rule says which roles may make a call, and to which. A call with no rule is refused.
type rule struct {
	from, to []string
	// phase is the one whose bytes the call counts towards.
	phase string
}

var (
	operator = []string{wire.Operator}
	layer2   = []string{wire.Decryptor, wire.Right, wire.Left}
	anyNode  = []string{wire.Device, wire.Masker, wire.Decryptor, wire.Right, wire.Left}
)

// A rule with no "to" needs no run.
var rules = map[string]rule{
	"Start":     {from: operator},
	"Watch":     {from: operator},
	"Finish":    {from: operator},
	"SetRoster": {from: operator, to: anyNode},
	"GetResult": {operator, []string{wire.Left}, wire.Decompose},
	"GetNote":   {operator, []string{wire.Left}, wire.App},

	"Upload":     {[]string{wire.Device}, []string{wire.Masker}, wire.Collect},
	"Deliver":    {[]string{wire.Masker}, layer2, wire.Mask},
	"PassMasked": {[]string{wire.Decryptor}, []string{wire.Right}, wire.Precompute},

	"OpenGram":       {[]string{wire.Left}, []string{wire.Decryptor, wire.Right}, wire.Precompute},
	"SetProjection":  {[]string{wire.Left}, []string{wire.Decryptor, wire.Right}, wire.App},
	"OpenProjection": {[]string{wire.Operator, wire.Device}, layer2, wire.App},

	"Tunnel":     {from: []string{wire.Device}, to: []string{wire.Masker}},
	"AwaitModel": {[]string{wire.Device}, []string{wire.Left}, wire.App},
	"Describe":   {from: operator, to: []string{wire.Left}},
	"Dismiss":    {from: operator, to: []string{wire.Masker, wire.Decryptor, wire.Right, wire.Left}},
	"GetAlerts":  {operator, []string{wire.Device}, wire.App},
	"GetScores":  {operator, []string{wire.Device}, wire.App},
}

// These calls exist under protocol paper alone.
var paperRules = map[string]rule{
	"OpenRecordGram":    {from: []string{wire.Right}, to: []string{wire.Decryptor}},
	"OpenProducts":      {[]string{wire.Right, wire.Masker}, []string{wire.Decryptor}, wire.App},
	"RecoverProjection": {[]string{wire.Device}, []string{wire.Masker}, wire.App},
}

// knows decides who gets past the TLS handshake.
func (a *Agent) knows(pin identity.Pin) bool { return a.identify(a.current.Load(), pin) != nil }

func (a *Agent) identify(r *run, pin identity.Pin) *wire.Peer {
	if pin == a.config.Operator {
		return &wire.Peer{Name: wire.Operator, Role: wire.Operator}
	}
	if r == nil {
		return nil
	}
	return r.roster.Load().byPin[pin]
}

// call is an admitted call. run is nil if the call needs none.
type call struct {
	run    *run
	caller *wire.Peer
	rule   rule
}

type callKey struct{}

func callOf(ctx context.Context) call { return ctx.Value(callKey{}).(call) }

func header(ctx context.Context, key string) string {
	if values := metadata.ValueFromIncomingContext(ctx, key); len(values) == 1 {
		return values[0]
	}
	return ""
}

func (a *Agent) admit(ctx context.Context, method string) (c call, err error) {
	method = path.Base(method)
	r := a.current.Load()
	if p, ok := peer.FromContext(ctx); ok {
		if info, ok := p.AuthInfo.(credentials.TLSInfo); ok {
			pin, _ := identity.PeerPin(info.State)
			c.caller = a.identify(r, pin)
		}
	}
	if c.rule = rules[method]; c.rule.from == nil && r != nil && r.settings.GetProtocol() == "paper" {
		c.rule = paperRules[method]
	}
	switch version := header(ctx, wire.VersionKey); {
	case c.caller == nil:
		// A connection can outlive the roster that let it in, or come before the next.
		return c, status.Error(codes.Unavailable, "the caller is not in this node's run")
	case version != wire.Version:
		return c, status.Errorf(codes.FailedPrecondition,
			"the caller speaks protocol version %.10q and this agent %q; run \"fogsvd apply\" to bring all agents to one version", version, wire.Version)
	case !slices.Contains(c.rule.from, c.caller.GetRole()):
		return c, status.Errorf(codes.PermissionDenied, "a %s may not call %s", c.caller.GetRole(), method)
	case c.rule.to == nil:
		return c, nil
	case r == nil || header(ctx, wire.BindingKey) != r.binding:
		return c, status.Error(codes.FailedPrecondition, "the message belongs to another run than this node's")
	case !slices.Contains(c.rule.to, r.config.GetRole()):
		return c, status.Errorf(codes.PermissionDenied, "%s may not be called on a %s", method, r.config.GetRole())
	}
	c.run = r
	return c, nil
}

// guard runs handle if the call is allowed, and ends it when its run ends.
func (a *Agent) guard(ctx context.Context, method string, handle func(context.Context, call) error) error {
	c, err := a.admit(ctx, method)
	if err != nil {
		a.config.Log.Warn("refused a call", "method", method, "caller", c.caller.GetName(), "reason", status.Convert(err).Message())
		return err
	}
	ctx, cancel := context.WithCancel(context.WithValue(ctx, callKey{}, c))
	defer cancel()
	if c.run != nil {
		if !c.run.enter() {
			return c.stopped()
		}
		defer c.run.tasks.Done()
		defer context.AfterFunc(c.run.ctx, cancel)()
	}
	err = handle(ctx, c)
	if _, deliberate := status.FromError(err); deliberate || c.run == nil {
		return err
	}
	// Any other error is this node's own, such as a full disk.
	if ctx.Err() == nil {
		c.run.fail(err)
	}
	return c.stopped()
}

// stopped makes peers wait and not fail, so that the operator hears of the cause alone.
func (c call) stopped() error {
	message := "it has stopped work on this run"
	if cause := c.run.progress.snapshot().GetError(); cause != "" && c.caller.GetRole() == wire.Operator {
		message += ", since " + cause
	}
	return status.Error(codes.Unavailable, message)
}

// gRPC fixes the signatures of the two interceptors.

func (a *Agent) guardCall(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (reply any, err error) {
	err = a.guard(ctx, info.FullMethod, func(ctx context.Context, c call) error {
		if reply, err = handler(ctx, request); err == nil && c.rule.phase != "" {
			c.run.progress.transfer(c.rule.phase, proto.Size(reply.(proto.Message)), proto.Size(request.(proto.Message)))
		}
		return err
	})
	return reply, err
}

func (a *Agent) guardStream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return a.guard(stream.Context(), info.FullMethod, func(ctx context.Context, _ call) error {
		return handler(server, guardedStream{stream, ctx})
	})
}

type guardedStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s guardedStream) Context() context.Context { return s.ctx }

// refuse is the error for a request that is wrong, as opposed to a fault of this node.
func refuse(err error) error { return status.Error(codes.InvalidArgument, err.Error()) }
