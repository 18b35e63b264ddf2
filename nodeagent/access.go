package nodeagent

import (
	"context"
	"fmt"
	"path"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// rule says which roles may make a call, and to which. A call with no rule is refused.
type rule struct {
	// A rule with no "to" needs no run.
	from, to []string
	// opens is set if the call serves an opening. The terms must grant the caller's role one of them.
	opens []grant.Opening
	// phase is the one whose bytes the call counts towards.
	phase string
}

func roles(names ...string) []string { return names }

func opens(openings ...grant.Opening) []grant.Opening { return openings }

var (
	operator = roles(wire.Operator)
	fog      = roles(wire.Masker, wire.Decryptor, wire.Right, wire.Left)
	// What a device hears from layer 2 is one of these.
	toDevices = opens(grant.Counts, grant.Factors, grant.Detector, grant.Predictor, grant.Predictions)
)

var accessTable = map[string]rule{
	"Inspect":    {from: operator},
	"Ask":        {from: operator},
	"ListOffers": {from: operator},
	"Propose":    {from: operator},
	"Start":      {from: operator},
	"Watch":      {from: operator},
	"Finish":     {from: operator},
	"Describe":   {from: operator},
	"SetRoster":  {from: operator, to: append(roles(wire.Device), fog...)},
	"Dismiss":    {from: operator, to: fog},

	"Upload":     {roles(wire.Device), roles(wire.Masker), nil, wire.Collect},
	"Deliver":    {roles(wire.Masker), wire.Layer2, nil, wire.Mask},
	"PassMasked": {roles(wire.Decryptor), roles(wire.Right), nil, wire.Precompute},

	"OpenCounters":   {roles(wire.Left), roles(wire.Decryptor, wire.Right), opens(grant.Census, grant.PooledTallies, grant.Gram), wire.Precompute},
	"OpenGram":       {roles(wire.Left), roles(wire.Decryptor, wire.Right), opens(grant.Gram), wire.Precompute},
	"SetProjection":  {roles(wire.Left), roles(wire.Decryptor, wire.Right), nil, wire.App},
	"OpenProjection": {roles(wire.Operator, wire.Device), wire.Layer2, opens(grant.Coordinates, grant.Predictions), wire.App},

	"GetResult":    {operator, roles(wire.Left), opens(grant.Factors), wire.Decompose},
	"GetNote":      {operator, roles(wire.Left), opens(grant.Tallies, grant.Coordinates), wire.App},
	"GetEvidence":  {operator, wire.Layer2, opens(grant.Tags), wire.Decompose},
	"GetScores":    {operator, roles(wire.Device), opens(grant.Scores, grant.Alerts), wire.App},
	"GetAlerts":    {operator, roles(wire.Device), opens(grant.Alerts), wire.App},
	"SetReceivers": {operator, roles(wire.Device), opens(grant.Alerts), ""},
	"Tunnel":       {roles(wire.Device), roles(wire.Masker), toDevices, ""},
	"AwaitModel":   {roles(wire.Device), roles(wire.Left), toDevices, wire.App},

	"OpenRecordGram":    {roles(wire.Right), roles(wire.Decryptor), opens(grant.RecordGram), ""},
	"OpenProducts":      {roles(wire.Right, wire.Masker), roles(wire.Decryptor), opens(grant.Products), wire.App},
	"RecoverProjection": {roles(wire.Device), roles(wire.Masker), opens(grant.Predictions), wire.App},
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
	peer := r.roster.Load().byPin[pin]
	if a.steward.revoked(peer) {
		return nil
	}
	return peer
}

// call is an admitted call. run is nil if the call needs none.
type call struct {
	agent  *Agent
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

// A connection can outlive the roster that let it in, or come before the next.
var errStranger = status.Error(codes.Unavailable, "the caller is not in this node's run")

func (a *Agent) admit(ctx context.Context, method string) (c call, err error) {
	method = path.Base(method)
	r := a.current.Load()
	c.agent = a
	c.caller = a.identify(r, link.Caller(ctx))
	c.rule = accessTable[method]
	switch version := header(ctx, wire.VersionKey); {
	case c.caller == nil:
		return c, errStranger
	case version != wire.Version:
		return c, link.Refuse(codes.FailedPrecondition, wire.Refusal_OTHER_VERSION, fmt.Sprintf(
			"the caller speaks protocol version %.10q and this agent %q; run \"fogsvd apply\" to bring all agents to one version", version, wire.Version))
	case !slices.Contains(c.rule.from, c.caller.GetRole()):
		return c, status.Errorf(codes.PermissionDenied, "a %s may not call %s", c.caller.GetRole(), method)
	case c.rule.to == nil:
		return c, nil
	case r == nil || header(ctx, wire.DigestKey) != r.digest:
		return c, link.Refuse(codes.FailedPrecondition, wire.Refusal_OTHER_RUN, "the message belongs to another run, or to other terms, than this node's")
	case !slices.Contains(c.rule.to, r.config.GetRole()):
		return c, status.Errorf(codes.PermissionDenied, "%s may not be called on a %s", method, r.config.GetRole())
	case c.rule.opens != nil && !r.grants.Opens(c.caller.GetRole(), c.rule.opens...):
		return c, notGranted(fmt.Sprintf("the terms grant the %s nothing that %s opens", c.caller.GetRole(), method))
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
	return link.Refuse(codes.Unavailable, wire.Refusal_STOPPED, message)
}

// door finds the agent that a call is for.
type door func(context.Context) (*Agent, error)

func (d door) guard(ctx context.Context, method string, handle func(context.Context, call) error) error {
	a, err := d(ctx)
	if err != nil {
		return err
	}
	return a.steward.veilStatus(a.guard(ctx, method, handle))
}

// gRPC fixes the signatures of the two interceptors.

func (d door) guardCall(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (reply any, err error) {
	err = d.guard(ctx, info.FullMethod, func(ctx context.Context, c call) error {
		reply, err = handler(ctx, request)
		if err == nil && c.rule.phase != "" {
			c.run.progress.Transfer(c.rule.phase, proto.Size(reply.(proto.Message)), proto.Size(request.(proto.Message)))
		}
		return err
	})
	return reply, err
}

func (d door) guardStream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return d.guard(stream.Context(), info.FullMethod, func(ctx context.Context, _ call) error {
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

func notGranted(message string) error {
	return link.Refuse(codes.PermissionDenied, wire.Refusal_NOT_GRANTED, message)
}
