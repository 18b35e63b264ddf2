package nodeagent

import (
	"bytes"
	"crypto/rand"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func headerOf(device string, seq int64, records int32) *wire.Header {
	return &wire.Header{Id: &wire.BatchID{Device: device, Seq: seq}, Records: records, Before: seq * int64(records)}
}

func (b *bench) upload(device string, seq int64) *wire.Batch {
	t, keys := b.t, b.run.GetSignedKeys()[0].GetKeys()
	public, _ := paillier.NewPublicKey(keys.GetPaillierN(), keys.GetPaillierBase())
	ciphertext, err := paillier.NewEncryptor(public, 1).Encrypt(rand.Reader, [][]byte{make([]byte, 256)})
	if err != nil {
		t.Fatal(err)
	}
	return &wire.Batch{Header: headerOf(device, seq, 2), Ciphertexts: ciphertext}
}

func must[Reply comparable](t testing.TB) func(Reply, error) Reply {
	return func(reply Reply, err error) Reply {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return reply
	}
}

func TestABatchIsMaskedOnce(t *testing.T) {
	b, ok := newBench(t, wire.Masker, nil), must[*wire.Empty](t)
	first := b.upload(wire.Device, 0)
	ok(b.as(wire.Device).Upload(b.context(), first))
	key := batchKey(forwardPrefix, first.GetHeader().GetId())
	masked, err := b.store.Get(key)
	if err != nil {
		t.Fatalf("the batch was acknowledged before it was stored: %v", err)
	}
	b.restart()
	device := b.as(wire.Device)
	ok(device.Upload(b.context(), first))
	if again, _ := b.store.Get(key); !bytes.Equal(again, masked) {
		t.Error("a replayed batch got other masks")
	}
	_, err = device.Upload(b.context(), b.upload(wire.Device, 0))
	refused(t, err, codes.InvalidArgument, "other content")
	ok(device.Upload(b.context(), b.upload(wire.Device, 1)))
	_, err = device.Upload(b.context(), first)
	refused(t, err, codes.AlreadyExists, "came before")
	_, err = device.Upload(b.context(), b.upload("device 2", 0))
	refused(t, err, codes.PermissionDenied, "may not upload for")
	_, err = device.Upload(b.context(), &wire.Batch{Header: headerOf(wire.Device, 2, 1<<30)})
	refused(t, err, codes.InvalidArgument, "a batch has at most 9216")
}

// give hands the right node its whole share of a batch.
func (b *bench) give(header *wire.Header) {
	ok := must[*wire.Empty](b.t)
	ok(b.as(wire.Decryptor).PassMasked(b.context(), &wire.Part{Header: header, Masked: slices.Repeat([]byte{5}, 7*int(header.GetRecords()))}))
	ok(b.as(wire.Masker).Deliver(b.context(), &wire.Part{Header: header, Seed2: slices.Repeat([]byte{byte(header.GetId().GetSeq())}, 32)}))
}

func last(header *wire.Header) *wire.Header {
	header.Last = true
	return header
}

func span(device string, first, end, records int64) *wire.Span {
	return &wire.Span{Device: device, First: first, End: end, Records: records}
}

func TestANodeChecksCohortsForItself(t *testing.T) {
	b := newBench(t, wire.Right, nil)
	b.give(headerOf(wire.Device, 0, 1))
	b.give(last(headerOf(wire.Device, 1, 4)))
	b.give(last(headerOf("device 2", 0, 2)))
	left := b.as(wire.Left)
	for words, spans := range map[string][]*wire.Span{
		"min_records is 4": {span(wire.Device, 0, 1, 1), span("device 2", 0, 1, 2)},
		"min_devices is 2": {span(wire.Device, 0, 2, 5)},
		"whole or not at":  {span(wire.Device, 1, 2, 4), span("device 2", 0, 1, 2)},
		"holds 1 records":  {span(wire.Device, 0, 1, 9), span("device 2", 0, 1, 2)},
		"does not hold":    {span(wire.Device, 0, 2, 5), span("device 2", 0, 2, 4)},
		"second cohort":    {span(wire.Device, 0, 2, 5), span(wire.Device, 0, 2, 5)},
	} {
		_, err := left.OpenGram(b.context(), &wire.Cohort{Number: 1, Spans: spans})
		refused(t, err, codes.InvalidArgument, words)
	}
	whole := &wire.Cohort{Number: 1, Spans: []*wire.Span{span(wire.Device, 0, 2, 5), span("device 2", 0, 1, 2)}}
	summand := must[*wire.Blob](t)(left.OpenGram(b.context(), whole))

	b.restart()
	left = b.as(wire.Left)
	if again := must[*wire.Blob](t)(left.OpenGram(b.context(), whole)); !bytes.Equal(again.GetData(), summand.GetData()) {
		t.Error("a repeated opening gave other bytes")
	}
	// The difference between these and the first would be one record.
	for number := range int64(3) {
		_, err := left.OpenGram(b.context(), &wire.Cohort{Number: number, Spans: []*wire.Span{span(wire.Device, 1, 2, 4), span("device 2", 0, 1, 2)}})
		refused(t, err, codes.InvalidArgument, "cohort")
	}
	_, err := left.SetProjection(b.context(), &wire.Projection{Cohort: 1, Outputs: 2, Matrix: make([]byte, 32)})
	refused(t, err, codes.InvalidArgument, "the terms grant another number")
	must[*wire.Empty](t)(left.SetProjection(b.context(), &wire.Projection{Cohort: 1, Outputs: 1, Matrix: make([]byte, 16)}))
	_, err = left.SetProjection(b.context(), &wire.Projection{Cohort: 1, Outputs: 1, Matrix: slices.Repeat([]byte{1}, 16)})
	refused(t, err, codes.InvalidArgument, "another projection")
}

func TestANodeRefusesWhatItMustNotHold(t *testing.T) {
	b := newBench(t, wire.Right, func(s *wire.Settings) { s.Options = nil })
	seed, header := make([]byte, 32), headerOf(wire.Device, 0, 1)
	_, err := b.as(wire.Masker).Deliver(b.context(), &wire.Part{Header: header, Seed1: seed, Seed2: seed})
	refused(t, err, codes.InvalidArgument, "not the share of a right")
	_, err = b.as("masker 2").Deliver(b.context(), &wire.Part{Header: header, Seed2: seed})
	refused(t, err, codes.PermissionDenied, "not a device of")
	_, err = b.as(wire.Operator).OpenProjection(b.context(), header.GetId())
	refusedFor(t, err, wire.Refusal_NOT_GRANTED, "rojection")

	b.give(header)
	must[*wire.Empty](t)(b.as(wire.Operator).Finish(b.context(), &wire.Empty{}))
	if keys, _ := b.store.Keys(""); len(keys) > 0 {
		t.Errorf("a finished run left %q", keys)
	}
}

func TestADeviceOpensItsOwnBatchesAlone(t *testing.T) {
	b := newBench(t, wire.Right, func(s *wire.Settings) { s.App, s.Options = "recommend", nil })
	for _, caller := range []string{"device 2", wire.Operator} {
		_, err := b.as(caller).OpenProjection(b.context(), &wire.BatchID{Device: wire.Device})
		refusedFor(t, err, wire.Refusal_NOT_GRANTED, "rojection")
	}
}
