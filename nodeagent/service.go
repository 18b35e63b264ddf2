package nodeagent

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/node/preflight"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// service hands each call to the role that serves it. The type assertions hold
// because access.go admits a call only on the roles, and under the grants, that it names.
type service struct{ rpc.UnimplementedAgentServer }

func roleOf[Role worker](ctx context.Context) Role { return callOf(ctx).run.role.(Role) }

// fogRole is the masker or a layer-2 role.
type fogRole interface {
	worker
	dismiss(ctx context.Context, dismissal *wire.Dismissal) error
}

// layer2Role is the decryptor, the right node or the left node.
type layer2Role interface {
	worker
	deliver(ctx context.Context, masker *wire.Peer, part *wire.Part) error
	answerCounters(cohort *wire.Cohort) (*wire.Blob, error)
	answerGram(ctx context.Context, cohort *wire.Cohort) (*wire.Blob, error)
	evidence() (*wire.Evidence, error)
	setProjection(projection *wire.Projection) error
	openProjection(ctx context.Context, caller *wire.Peer, id *wire.BatchID) (*wire.Projected, error)
}

// Inspect is the preflight for a host that the operator can only connect to.
func (service) Inspect(ctx context.Context, probe *wire.Probe) (*wire.Findings, error) {
	a := callOf(ctx).agent
	config := a.config
	found := &wire.Findings{Pin: string(config.Identity.Pin()), Running: true, FreeBytes: -1, Setup: &wire.Setup{Operator: string(config.Operator)}}
	probe = a.steward.vet(probe, found)
	preflight.Examine(ctx, probe, found, preflight.Node{Identity: config.Identity, Inspector: &source.Inspector{}, Dial: config.Dial, History: a.history()})
	return found, nil
}

func (service) Ask(ctx context.Context, question *wire.Question) (*wire.Verdict, error) {
	return callOf(ctx).agent.steward.ask(question)
}

func (service) ListOffers(ctx context.Context, _ *wire.Empty) (*wire.Offers, error) {
	return callOf(ctx).agent.steward.offers()
}

func (service) Propose(ctx context.Context, offer *wire.Run) (*wire.SignedKeys, error) {
	return callOf(ctx).agent.propose(offer)
}

func (service) Start(ctx context.Context, config *wire.Run) (*wire.Empty, error) {
	return &wire.Empty{}, callOf(ctx).agent.start(config)
}

func (service) Finish(ctx context.Context, _ *wire.Empty) (*wire.Empty, error) {
	a := callOf(ctx).agent
	a.changing.Lock()
	defer a.changing.Unlock()
	err := a.wipe(nil)
	return &wire.Empty{}, errors.Join(err, a.steward.finished())
}

func (service) SetRoster(ctx context.Context, roster *wire.Roster) (*wire.Empty, error) {
	return &wire.Empty{}, callOf(ctx).run.setRoster(roster)
}

// Watch sends the status when it changes, and now and then to show that it has not.
func (service) Watch(_ *wire.Empty, stream grpc.ServerStreamingServer[wire.Status]) error {
	const heartbeat = 5 * time.Second
	a := callOf(stream.Context()).agent
	began := time.Now()
	a.watchers.Add(1)
	defer a.watchers.Add(-1)
	defer a.changed.Raise()
	for logged := 0; ; {
		changed := a.changed.Next()
		ended := a.ended.Next()
		now := a.status()
		now.Waiting = a.steward.veil(now.GetWaiting())
		now.Log, logged = a.journal.since(logged)
		if err := stream.Send(now); err != nil {
			return err
		}
		// News of the end goes at once. The rest is gathered, the more the longer the job.
		pause := time.After(min(40*time.Millisecond+time.Since(began)/40, 100*time.Millisecond))
		select {
		case <-stream.Context().Done():
			return nil
		case <-changed:
		case <-time.After(heartbeat):
		}
		select {
		case <-stream.Context().Done(): // a stopping agent waits for its handlers
			return nil
		case <-pause:
		case <-ended:
		}
	}
}

func (a *Agent) status() *wire.Status {
	if r := a.current.Load(); r != nil {
		return r.progress.snapshot()
	}
	return a.steward.idleStatus()
}

func (service) GetResult(ctx context.Context, _ *wire.Empty) (*wire.Result, error) {
	return roleOf[*left](ctx).result()
}

func (service) GetNote(ctx context.Context, id *wire.BatchID) (*wire.Blob, error) {
	return roleOf[*left](ctx).note(id)
}

func (service) GetEvidence(ctx context.Context, _ *wire.Empty) (*wire.Evidence, error) {
	return roleOf[layer2Role](ctx).evidence()
}

func (service) Upload(ctx context.Context, batch *wire.Batch) (*wire.Empty, error) {
	return &wire.Empty{}, roleOf[*masker](ctx).accept(ctx, callOf(ctx).caller, batch)
}

func (service) Deliver(ctx context.Context, part *wire.Part) (*wire.Empty, error) {
	return &wire.Empty{}, roleOf[layer2Role](ctx).deliver(ctx, callOf(ctx).caller, part)
}

func (service) PassMasked(ctx context.Context, part *wire.Part) (*wire.Empty, error) {
	return &wire.Empty{}, roleOf[*right](ctx).takeX(part)
}

func (service) OpenCounters(ctx context.Context, cohort *wire.Cohort) (*wire.Blob, error) {
	return roleOf[layer2Role](ctx).answerCounters(cohort)
}

func (service) OpenGram(ctx context.Context, cohort *wire.Cohort) (*wire.Blob, error) {
	return roleOf[layer2Role](ctx).answerGram(ctx, cohort)
}

func (service) SetProjection(ctx context.Context, projection *wire.Projection) (*wire.Empty, error) {
	return &wire.Empty{}, roleOf[layer2Role](ctx).setProjection(projection)
}

func (service) OpenProjection(ctx context.Context, id *wire.BatchID) (*wire.Projected, error) {
	return roleOf[layer2Role](ctx).openProjection(ctx, callOf(ctx).caller, id)
}

func (service) Tunnel(stream grpc.BidiStreamingServer[wire.Blob, wire.Blob]) error {
	return roleOf[*masker](stream.Context()).tunnel(stream)
}

func (service) AwaitModel(ctx context.Context, known *wire.Notice) (*wire.Notice, error) {
	return roleOf[*left](ctx).notify(ctx, callOf(ctx).caller, known)
}

func (service) GetScores(ctx context.Context, page *wire.Page) (*wire.Scores, error) {
	if d, ok := callOf(ctx).run.role.(*device); ok {
		return d.scores(page.GetNumber())
	}
	return nil, status.Error(codes.FailedPrecondition, "this is a live job")
}

// Describe needs no digest, so that an operator who has lost its state can learn it.
func (service) Describe(ctx context.Context, _ *wire.Empty) (*wire.Run, error) {
	a := callOf(ctx).agent
	r := a.current.Load()
	if r == nil {
		return &wire.Run{}, nil
	}
	described := &wire.Run{Terms: r.terms, SignedKeys: r.config.GetSignedKeys(), Role: r.config.GetRole(), Roster: r.roster.Load().list}
	if served, _ := a.history().Served(r.terms.GetRun()); served != nil {
		described.StartedMs = served[0].GetUnixMs()
	}
	if l, ok := r.role.(*left); ok {
		described.FirstSeq = l.highestSeq()
	}
	described.Source = a.steward.describeSource(r.config.GetSource())
	return described, nil
}

var errNotLive = status.Error(codes.FailedPrecondition, "this is not a live job")

func (service) Dismiss(ctx context.Context, dismissal *wire.Dismissal) (*wire.Empty, error) {
	if !callOf(ctx).run.settings.Live() {
		return nil, errNotLive
	}
	return &wire.Empty{}, roleOf[fogRole](ctx).dismiss(ctx, dismissal)
}

func (service) GetAlerts(ctx context.Context, query *wire.AlertQuery) (*wire.Alerts, error) {
	if d, ok := callOf(ctx).run.role.(*liveDevice); ok {
		if query.GetFinal() {
			d.pause()
		}
		return d.answerAlerts(query)
	}
	return nil, errNotLive
}

func (service) SetReceivers(ctx context.Context, receivers *wire.Receivers) (*wire.Empty, error) {
	d, ok := callOf(ctx).run.role.(*liveDevice)
	if !ok {
		return nil, errNotLive
	}
	if err := d.agent.steward.allowSetReceivers(); err != nil {
		return nil, err
	}
	if err := d.keepReceivers(receivers); err != nil {
		return nil, err
	}
	return &wire.Empty{}, d.outbox.ReloadReceivers()
}

func (service) OpenRecordGram(cohort *wire.Cohort, stream grpc.ServerStreamingServer[wire.Blob]) error {
	return roleOf[*decryptor](stream.Context()).sendRecordGram(cohort, stream.Send)
}

func (service) OpenProducts(ctx context.Context, id *wire.BatchID) (*wire.Projected, error) {
	return roleOf[*decryptor](ctx).openProducts(ctx, callOf(ctx).caller, id)
}

func (service) RecoverProjection(ctx context.Context, id *wire.BatchID) (*wire.Projected, error) {
	return roleOf[*masker](ctx).recoverProjection(ctx, callOf(ctx).caller, id)
}
