package nodeagent

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/node/heap"
	"github.com/fogsvd/fogsvd/internal/shared/census"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const spoolPrefix = "spool-"

// uploader is a device's line to its masker. A batch is stored before it is sent,
// so a retry after a crash sends the same bytes. The newest batch stays in the
// store, and tells a restarted device where to go on.
type uploader struct {
	run    *run
	newest *wire.Spooled
}

// recall takes up a batch from the store. Its records count as read, so that a restart does not show them as lost.
func (u *uploader) recall(spooled *wire.Spooled) {
	u.newest = spooled
	u.run.progress.update(func(s *wire.Status) { s.Read = spooled.GetBatch().GetHeader().Through() })
}

func (u *uploader) upload(ctx context.Context, spooled *wire.Spooled) error {
	err := u.run.call(ctx, wire.Masker, 0, func(ctx context.Context, masker rpc.AgentClient) error {
		if _, err := masker.Upload(ctx, spooled.GetBatch()); status.Code(err) != codes.AlreadyExists {
			return err
		}
		return nil
	})
	if err != nil {
		return err
	}
	u.run.progress.update(func(s *wire.Status) {
		header := spooled.GetBatch().GetHeader()
		s.Records = header.Through() - spooled.GetUnlearned()
		s.Uploaded = header.GetLast()
		s.Backlog--
	})
	id := spooled.GetBatch().GetHeader().GetId()
	return u.run.store.Delete(batchKey(spoolPrefix, &wire.BatchID{Device: id.GetDevice(), Seq: id.GetSeq() - 1}))
}

func (u *uploader) nextSeq() int64 {
	if u.newest == nil {
		return u.run.config.GetFirstSeq()
	}
	return u.newest.GetBatch().GetHeader().GetId().GetSeq() + 1
}

// nextBefore counts the records before the next batch, given how many of all so far are in no batch.
func (u *uploader) nextBefore(unlearned int64) int64 {
	return u.newest.GetBatch().GetHeader().Through() + unlearned - u.newest.GetUnlearned()
}

// spool encrypts and stores the draft.
func (u *uploader) spool(b *draft, last bool) (*wire.Spooled, error) {
	id := &wire.BatchID{Device: u.run.config.GetNode(), Seq: u.nextSeq()}
	batch := &wire.Batch{Header: &wire.Header{
		Id: id, Records: b.records, Last: last, Before: u.nextBefore(b.unlearned),
		Differences: b.differences, Summary: b.summary != nil, Owner: u.run.ownerClaim(id.GetDevice()),
	}}
	spooled := &wire.Spooled{Batch: batch, Unlearned: b.unlearned}
	counters := u.count(spooled, b)
	if census.Carries(u.run.settings, batch.GetHeader()) {
		if err := u.run.node.ShareCounters(batch, counters); err != nil {
			return nil, err
		}
	}
	if err := u.addNote(batch, b, counters.Tallies); err != nil {
		return nil, err
	}
	content, tag := b.content(u.run.settings)
	if err := u.run.tag(batch, tag); err != nil {
		return nil, err
	}
	if err := u.run.intake.Encrypt(batch, content); err != nil {
		return nil, err
	}
	heap.Expect(len(batch.GetCiphertexts()))
	if b.sketch != nil {
		spooled.Row = b.row
		spooled.Sketch = proto.CloneOf(b.sketch)
	}
	if err := u.run.Put(batchKey(spoolPrefix, id), spooled); err != nil {
		return nil, err
	}
	u.newest = spooled
	return spooled, nil
}

// count keeps with a batch what the device has counted so far, and returns the counters that may leave with it.
// Those of a few records would be about those records, so in a batch job they are the device's totals.
func (u *uploader) count(spooled *wire.Spooled, b *draft) census.Counters {
	spooled.Tallies = census.AddTallies(u.newest.GetTallies(), b.tallies)
	if u.run.settings.Live() {
		return census.Counters{Census: b.census.Words(), Usable: b.usable, Tallies: b.tallies}
	}
	spooled.Census = b.census.Words()
	spooled.Usable = u.newest.GetUsable() + b.usable
	return census.Counters{Census: spooled.GetCensus(), Usable: spooled.GetUsable(), Tallies: spooled.GetTallies()}
}

// addNote seals to the operator the labels of the batch's records, and with the last batch the device's tallies, as far as each is granted.
func (u *uploader) addNote(batch *wire.Batch, b *draft, tallies *wire.Note) error {
	if u.run.settings.Live() || !u.run.grants.Opens(wire.Operator, grant.Tallies, grant.Coordinates) {
		return nil
	}
	header := batch.GetHeader()
	note := &wire.Note{RowSteps: b.rowSteps, Ids: b.ids}
	if header.GetLast() && u.run.grants.Opens(wire.Operator, grant.Tallies) {
		proto.Merge(note, tallies)
	}
	plain, err := proto.Marshal(note)
	if err != nil {
		return err
	}
	batch.Note, err = seal.To(u.run.terms.GetNotesKey(), header.GetId().Context(u.run.digest, "note"), plain)
	return err
}
