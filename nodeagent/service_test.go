package nodeagent

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

type watcher struct {
	grpc.ServerStream
	ctx  context.Context
	sent chan *wire.Status
}

func (w watcher) Context() context.Context { return w.ctx }

func (w watcher) Send(status *wire.Status) error {
	w.sent <- status
	return nil
}

// The clock is synctest's, which moves only if all wait for it.
func TestWatchHoldsUpNeitherTheEndNorAStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, began := &Agent{steward: deployed{}}, time.Now()
		ctx, cancel := context.WithCancel(context.WithValue(t.Context(), callKey{}, call{agent: a}))
		w, returned := watcher{ctx: ctx, sent: make(chan *wire.Status, 1)}, make(chan error)
		go func() { returned <- service{}.Watch(&wire.Empty{}, w) }()
		<-w.sent
		a.changed.Raise()
		a.ended.Raise()
		<-w.sent
		if late := time.Since(began); late > 0 {
			t.Errorf("news of the end came after %s", late)
		}
		a.changed.Raise()
		synctest.Wait() // it now gathers more news
		cancel()
		if err := <-returned; err != nil || time.Since(began) > 0 {
			t.Errorf("it returned after %s (%v)", time.Since(began), err)
		}
	})
}
