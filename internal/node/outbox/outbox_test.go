package outbox

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/entry"
	"github.com/fogsvd/fogsvd/internal/node/notify"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// rig is a device's store, and its observer.
type rig struct {
	*testing.T
	store  countingStore
	device *identity.Identity
	// heard gets each backlog and each refusal.
	heard chan string
}

func newRig(t *testing.T) *rig {
	device, _ := identity.New()
	return &rig{T: t, device: device, heard: make(chan string, 100)}
}

func (r *rig) Backlog(waiting, _, refused int64) {
	r.heard <- fmt.Sprintf("%d wait, %d refused", waiting, refused)
}
func (r *rig) Refused(reason string) { r.heard <- reason }
func (*rig) Trouble(_, _ string)     {}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// open starts the device with webhooks at those addresses.
func (r *rig) open(urls ...string) *Outbox {
	receivers := &wire.Receivers{}
	for _, url := range urls {
		receivers.List = append(receivers.List, &wire.Receiver{Url: url})
	}
	r.must(KeepReceivers(&r.store, r.device, receivers))
	o, err := Open(&r.store, notify.Sender{Identity: r.device}, r)
	r.must(err)
	return o
}

// waitingFor returns each receiver's next message.
func waitingFor(o *Outbox) string {
	var ids []string
	for _, receiver := range o.receivers {
		ids = append(ids, o.next(receiver).GetId())
	}
	return strings.Join(ids, ",")
}

func TestReceiversKeepTheirPlacesWhenOthersChange(t *testing.T) {
	const quick, dead, mended = "http://127.0.0.1/quick", "http://127.0.0.1/dead", "http://127.0.0.1/mended"
	r := newRig(t)
	// As release b2a5129 stored it: the first receiver has taken two messages, and the second none.
	r.must(entry.Put(&r.store, outboxKey, &wire.Outbox{
		Messages: []*wire.Message{{Id: "a", Seq: 1}, {Id: "b", Seq: 2}, {Id: "c", Seq: 3}},
		Last:     3, Delivered: map[string]int64{"webhook 1": 2},
	}))
	for _, step := range []struct {
		urls []string
		want string
	}{
		{[]string{quick, dead}, "c,a"},
		{[]string{dead, quick}, "a,c"},
		{[]string{quick, mended}, "c,a"},
		{[]string{mended}, "a"},
	} {
		if got := waitingFor(r.open(step.urls...)); got != step.want {
			t.Errorf("for %q, the next messages are %s, want %s", step.urls, got, step.want)
		}
	}
}

func TestAMessageThatCanNeverSucceedHoldsUpNoOther(t *testing.T) {
	posted := make(chan string, 10)
	answers := make(chan int, 3)
	for _, status := range []int{http.StatusBadRequest, http.StatusTooManyRequests, http.StatusOK} {
		answers <- status
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		posted <- r.Header.Get("Idempotency-Key")
		w.WriteHeader(<-answers)
	}))
	defer server.Close()
	r := newRig(t)
	o := r.open(server.URL + "/token")
	r.must(o.Add([]*wire.Message{{Id: "a"}, {Id: "b"}}))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	go func() { _ = o.Deliver(ctx) }()
	var heard string
	for !strings.Contains(heard, "0 wait, 1 refused") {
		heard += <-r.heard + "\n"
	}
	if !strings.Contains(heard, "refused a message for good (it answers 400") || strings.Contains(heard, "token") {
		t.Errorf("the observer has heard:\n%s", heard)
	}
	if got := fmt.Sprint([]string{<-posted, <-posted, <-posted}); got != "[a-start b-start b-start]" {
		t.Errorf("the webhook got %s", got)
	}
}

func TestTheWaitFollowsTheAnswer(t *testing.T) {
	for answer, bounds := range map[notify.AnswerError][2]time.Duration{
		{}:                            {30 * time.Second, time.Minute},
		{Status: http.StatusNotFound}: {30 * time.Minute, time.Hour},
		{Status: http.StatusTooManyRequests, Wait: 5 * time.Minute}: {5 * time.Minute, 5 * time.Minute},
	} {
		var backOff, wait time.Duration
		for range 20 {
			backOff, wait = nextWait(backOff, answer)
		}
		if wait < bounds[0] || wait > bounds[1] {
			t.Errorf("after 20 times %+v, the wait is %v", answer, wait)
		}
	}
}

type countingStore struct {
	store.Memory
	written int
}

func (s *countingStore) Put(key string, value []byte) error {
	s.written += len(value)
	return s.Memory.Put(key, value)
}

func TestAMessageCostsTheSameHoweverManyWait(t *testing.T) {
	r := newRig(t)
	r.heard = make(chan string, 3*mostMessages)
	o := r.open("http://127.0.0.1/dead")
	score := &wire.Score{Row: 1000, T2: 31.5, Residual: 7.25, Excess: 2.5, UnixMs: 1.8e12, Flagged: true, Blame: "vibration", Episode: 1000}
	most := 0
	for i := range mostMessages + 100 {
		before := r.store.written
		r.must(o.Add([]*wire.Message{{Id: fmt.Sprint(i), Episode: &wire.Episode{First: score, Last: score, Peak: score, Records: 1}}}))
		most = max(most, r.store.written-before)
	}
	t.Logf("1,100 messages write %d bytes", r.store.written)
	o = r.open("http://127.0.0.1/dead")
	receiver := o.receivers[0]
	for i := 100; i < mostMessages+100; i++ {
		before := r.store.written
		message := o.next(receiver)
		if message.GetId() != fmt.Sprint(i) {
			t.Fatalf("after a restart, message %d is %v", i, message)
		}
		r.must(o.markDone(receiver, message, false))
		most = max(most, r.store.written-before)
	}
	if keys, _ := r.store.Keys(outboxKey); most > 4096 || len(keys) != 1 {
		t.Errorf("a message has cost %d bytes, and the empty outbox is %q", most, keys)
	}
}
