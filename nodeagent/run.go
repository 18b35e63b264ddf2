package nodeagent

import (
	"context"
	"crypto/sha256"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// worker is a role. work is what it does unasked; it returns when that is done.
type worker interface {
	work(ctx context.Context) error
}

// newRole has each role load its entries from the store.
var newRole = map[string]func(*run) (worker, error){
	wire.Device: newDevice, wire.Masker: newMasker, wire.Decryptor: newDecryptor, wire.Right: newRight, wire.Left: newLeft,
}

// run is one node's part in one run of a job.
type run struct {
	agent  *Agent
	config *wire.Run
	store  Store

	terms    *wire.Terms
	settings *wire.Settings
	grants   grant.List
	digest   string

	protocol protocol.Protocol
	node     protocol.Node
	intake   protocol.Intake
	role     worker
	progress *progress
	// drifting is for the goroutine that scores, on a device.
	drifting []string

	roster atomic.Pointer[roster]
	// amending is held while the roster is replaced.
	amending sync.Mutex
	links    links

	ctx    context.Context
	cancel context.CancelFunc
	// tasks counts what may still write to the store. entering guards its Add.
	tasks    sync.WaitGroup
	entering sync.Mutex
}

func newRun(a *Agent, config *wire.Run) *run {
	t := config.GetTerms()
	r := &run{
		agent: a, config: config, store: a.config.Store,
		terms: t, settings: t.GetSettings(), grants: grant.Decode(t.GetGrants()), digest: terms.Digest(t),
		protocol: protocol.Named(t.GetSettings().GetProtocol()), progress: newProgress(t.GetRun(), &a.changed),
	}
	r.progress.unmetered = r.settings.Strict() && config.GetRole() == wire.Device
	r.ctx, r.cancel = context.WithCancel(context.Background())
	r.roster.Store(newRoster(config.GetRoster()))
	return r
}

func (r *run) publicKeys() (map[string]*wire.PublicKeys, error) {
	return terms.Keys(r.terms, r.digest, r.config.GetSignedKeys())
}

// reload prepares a run that comes from the store.
func (r *run) reload() error {
	keys, err := r.publicKeys()
	if err != nil {
		return err
	}
	return r.prepare(keys)
}

// prepare loads the run's role. The terms have been checked.
func (r *run) prepare(keys map[string]*wire.PublicKeys) (err error) {
	role := r.config.GetRole()
	if newRole[role] == nil {
		return fmt.Errorf("the role %.80q is unknown", role)
	}
	r.node = protocol.Node{
		Role: role, Digest: r.digest, Settings: r.settings, Grants: r.grants, Keys: keys, Secrets: r.config.GetSecrets(), Identity: r.agent.config.Identity,
		Expected: r.config.GetSource().GetExpectedRecords(), Inherited: r.terms.GetInherited() != nil,
		Peers: r, Progress: r.progress,
	}
	if r.intake, err = r.protocol.NewIntake(r.node); err != nil {
		return err
	}
	r.role, err = newRole[role](r)
	return err
}

func (r *run) begin() {
	r.tasks.Go(func() {
		switch err := r.role.work(r.ctx); {
		case r.ctx.Err() != nil:
		case err != nil:
			r.fail(err)
		default:
			r.agent.config.Log.Info("this node's own work is done")
			r.progress.update(func(s *wire.Status) { s.Done = true })
			r.agent.ended.Raise()
		}
	})
	r.agent.current.Store(r)
	r.agent.changed.Raise()
}

// enter admits one more task, unless the run has ended. The task calls tasks.Done.
func (r *run) enter() bool {
	r.entering.Lock()
	defer r.entering.Unlock()
	if r.ctx.Err() != nil {
		return false
	}
	r.tasks.Add(1)
	return true
}

// fail ends this node's work and keeps the first cause for the operator.
func (r *run) fail(err error) {
	r.progress.update(func(s *wire.Status) {
		if s.Error == "" {
			s.Error = r.outward(err)
			r.agent.config.Log.Error("run failed", "cause", link.Plain(err).Error())
		}
	})
	r.agent.ended.Raise()
	r.cancel()
}

func (r *run) stop() {
	r.entering.Lock()
	r.cancel()
	r.entering.Unlock()
	r.tasks.Wait()
	r.links.close()
}

func (r *run) timeout() time.Duration { return time.Duration(r.settings.GetTimeoutNs()) }

// checkHeader bounds what a peer can make this node allocate.
func (r *run) checkHeader(header *wire.Header) error {
	id := header.GetId()
	most := r.settings.Capacity(header.GetSummary())
	if most == 0 {
		return refuse(fmt.Errorf("%s is a summary, and the terms have none", id.Label()))
	}
	if id.GetSeq() < 0 || header.GetRecords() < 0 || header.GetRecords() > most {
		return refuse(fmt.Errorf("%s claims %d records, and a batch has at most %d", id.Label(), header.GetRecords(), most))
	}
	if !history.Sound(header.GetDifferences(), len(r.settings.GetColumns())) {
		return refuse(fmt.Errorf("%s compares itself with too many runs, or with counts that cannot be", header.GetId().Label()))
	}
	return nil
}

// checksum tells a resent message from another one under the same id.
func checksum(header *wire.Header, fields ...[]byte) []byte {
	hash := sha256.New()
	hash.Write([]byte(header.Claims()))
	for _, field := range fields {
		_, _ = fmt.Fprintf(hash, " %d:", len(field))
		hash.Write(field)
	}
	return hash.Sum(nil)
}

func otherContent(id *wire.BatchID) error {
	return refuse(fmt.Errorf("%s came before with other content", id.Label()))
}

// keyLocks lets one goroutine at a time work on a key.
type keyLocks [64]sync.Mutex

func (l *keyLocks) lock(key string) (unlock func()) {
	mu := &l[int(sha256.Sum256([]byte(key))[0])%len(l)]
	mu.Lock()
	return mu.Unlock
}
