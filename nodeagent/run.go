package nodeagent

import (
	"context"
	"crypto/sha256"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// worker is a role. work is what it does unasked; it returns when that is done.
type worker interface {
	work(ctx context.Context) error
}

// run is one node's part in one run of a job.
type run struct {
	agent    *Agent
	config   *wire.Run
	settings *wire.Settings
	binding  string
	store    Store
	intake   intake
	role     worker
	progress *progress
	roster   atomic.Pointer[roster]
	links    links

	ctx    context.Context
	cancel context.CancelFunc
	// tasks counts what may still write to the store. entering guards its Add.
	tasks    sync.WaitGroup
	entering sync.Mutex
}

func newRun(a *Agent, config *wire.Run) *run {
	r := &run{
		agent: a, config: config, settings: config.GetSettings(), binding: config.Binding(), store: a.config.Store,
		progress: newProgress(config.GetId(), &a.changed),
	}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	r.roster.Store(newRoster(config.GetRoster()))
	return r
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
		}
	})
	r.agent.current.Store(r)
	r.agent.changed.raise()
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
			s.Error = link.Plain(err).Error()
			r.agent.config.Log.Error("run failed", "cause", s.Error)
		}
	})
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

// patience is how long an opening waits for a layer-2 node. A live job waits for ever.
func (r *run) patience() time.Duration {
	if r.settings.Live() {
		return 0
	}
	return r.timeout()
}

func (r *run) shape(header *wire.Header) sharing.Shape {
	return sharing.Shape{Rows: int(header.GetRecords()), Cols: len(r.settings.GetColumns()), ValueBits: int(r.settings.GetValueBits())}
}

// checkHeader bounds what a peer can make this node allocate.
func (r *run) checkHeader(header *wire.Header) error {
	if id := header.GetId(); id.GetSeq() < 0 || header.GetRecords() < 0 || header.GetRecords() > r.settings.GetBatchRecords() {
		return refuse(fmt.Errorf("%s claims %d records, and a batch has at most %d", id.Label(), header.GetRecords(), r.settings.GetBatchRecords()))
	}
	return nil
}

func (r *run) put(key string, message proto.Message) error {
	value, err := proto.Marshal(message)
	if err != nil {
		return err
	}
	return r.store.Put(key, value)
}

func get(store Store, key string, message proto.Message) error {
	value, err := store.Get(key)
	if err != nil {
		return err
	}
	if proto.Unmarshal(value, message) != nil {
		return fmt.Errorf("the stored entry %s is damaged; start afresh with \"fogsvd apply --rerun\"", key)
	}
	return nil
}

// each decodes every entry whose key starts with prefix, in order.
func each[M proto.Message](store Store, prefix string, visit func(key string, message M) error) error {
	keys, err := store.Keys(prefix)
	for _, key := range keys {
		var zero M
		message := zero.ProtoReflect().New().Interface().(M)
		if err := get(store, key, message); err != nil {
			return err
		}
		if err := visit(key, message); err != nil {
			return err
		}
	}
	return err
}

// deviceKey hashes the name, which may hold anything that a file name cannot.
func deviceKey(prefix, device string) string {
	sum := sha256.Sum256([]byte(device))
	return fmt.Sprintf("%s%x", prefix, sum[:12])
}

func batchKey(prefix string, id *wire.BatchID) string {
	return fmt.Sprintf("%s-%019d", deviceKey(prefix, id.GetDevice()), id.GetSeq())
}

// digest tells a resent message from another one under the same id.
func digest(header *wire.Header, fields ...[]byte) []byte {
	hash := sha256.New()
	_, _ = fmt.Fprintf(hash, "%d %d %t", header.GetBefore(), header.GetRecords(), header.GetLast())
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
