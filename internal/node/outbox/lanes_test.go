package outbox

import (
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/node/notify"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// restart starts the device with those receivers.
func (r *rig) restart(receivers ...*wire.Receiver) *Outbox {
	r.must(KeepReceivers(&r.store, r.device, &wire.Receivers{List: receivers}))
	o, err := Open(&r.store, notify.Sender{Identity: r.device}, r)
	r.must(err)
	return o
}

// expect has one receiver take all that waits for it.
func (r *rig) expect(o *Outbox, receiver int, want string) {
	r.Helper()
	var ids []string
	for m := o.next(o.receivers[receiver]); m != nil; m = o.next(o.receivers[receiver]) {
		ids = append(ids, message.Of("", "", m).ID)
		r.must(o.markDone(o.receivers[receiver], m, false))
	}
	if got := strings.Join(ids, " "); got != want {
		r.Errorf("receiver %d gets %q, want %q", receiver, got, want)
	}
}

func TestAReceiverGetsItsOwnMessagesAndNoEndWithoutItsStart(t *testing.T) {
	r := newRig(t)
	log, pager := &wire.Receiver{Url: "http://127.0.0.1/log"}, &wire.Receiver{Url: "http://127.0.0.1/pager", After: 5}
	o := r.restart(log, pager)
	first, second := []int64{o.Listeners()[0].Lane}, []int64{o.Listeners()[1].Lane}
	r.must(o.Add([]*wire.Message{{Id: "a", Lanes: first}, {Id: "a", Lanes: second}, {Id: "a", Worse: true, Lanes: second}, {Id: "silent"}}))
	r.expect(o, 1, "a-start a-worse silent-start")

	// A new pace is no new receiver, and a new receiver with a pace gets nothing that was decided without it.
	pager.After = 9
	chat := &wire.Receiver{Url: "http://127.0.0.1/chat", CooldownNs: 1e9}
	o = r.restart(pager, log, chat)
	r.must(o.Add([]*wire.Message{{Id: "silent", Ended: true}}))
	r.expect(o, 0, "silent-end")
	r.expect(o, 1, "a-start silent-start silent-end")
	r.expect(o, 2, "silent-start silent-end")

	// The start has gone to the earlier address.
	pager.Url += "/new"
	o = r.restart(pager, log, chat)
	r.must(o.Add([]*wire.Message{{Id: "a", Ended: true, Lanes: second}}))
	r.expect(o, 0, "a-start a-end")
	r.expect(o, 1, "")
	if left := o.messages.Items(); len(left) > 0 {
		t.Errorf("the outbox keeps %v", left)
	}
}

func TestARestartSendsNoStartAfterItsEnd(t *testing.T) {
	r := newRig(t)
	hook := &wire.Receiver{Url: "http://127.0.0.1/hook"}
	inDraft := []*wire.Message{{Id: "a"}, {Id: "a", Ended: true}}
	o := r.restart(hook)
	r.must(o.Add(inDraft))
	r.must(o.markDone(o.receivers[0], o.next(o.receivers[0]), false))
	o = r.restart(hook)
	r.must(o.Add(append(inDraft, &wire.Message{Id: "b"})))
	r.expect(o, 0, "a-end b-start")
}
