package nodeagent

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Whatever a known peer sends, an agent takes it or refuses it. It neither panics
// nor gives up its run.
func FuzzPayloads(f *testing.F) {
	header, seed := headerOf(wire.Device, 0, 2), make([]byte, 32)
	for kind, message := range []proto.Message{
		&wire.Batch{Header: header, Ciphertexts: slices.Repeat([]byte{1}, 512)},
		&wire.Part{Header: header, Seed1: seed, Ciphertexts: slices.Repeat([]byte{1}, 512)},
		&wire.Part{Header: header, Masked: make([]byte, 14)},
		&wire.Cohort{Number: 1, Spans: []*wire.Span{span(wire.Device, 0, 1<<62, 2)}},
		&wire.Projection{Cohort: 1, Outputs: 1, Matrix: make([]byte, 16)},
		header.GetId(),
	} {
		payload, _ := proto.Marshal(message)
		for protocol := range uint8(3) {
			f.Add(uint8(kind), protocol, payload)
		}
	}
	template := newRunAndPeers(wire.Right)
	f.Fuzz(func(t *testing.T, kind, protocol uint8, payload []byte) {
		config := proto.CloneOf(template.run)
		config.Role = []string{wire.Masker, wire.Decryptor, wire.Right, wire.Right, wire.Decryptor, wire.Right}[kind%6]
		config.Settings.Protocol, config.Secrets.Seal = []string{"paillier", "sealed", "paper"}[protocol%3], seed
		w, s, _ := config.GetSettings().Published().Generate(rand.Reader)
		config.Secrets.W, config.Secrets.S, config.Secrets.Order = w.Bytes(), s.Bytes(), seed
		r := newRun(&Agent{config: Config{Store: &store.Memory{}, Log: slog.New(slog.DiscardHandler)}}, config)
		if err := r.prepare(); err != nil {
			t.Fatal(err)
		}
		// It is cancelled, so that nothing waits for a peer.
		ctx, cancel := context.WithCancel(t.Context())
		if kind%6 != 0 {
			cancel()
			r.cancel()
		}
		defer cancel()
		switch err := deliverPayload(ctx, r, kind%6, payload); status.Code(err) {
		case codes.OK, codes.InvalidArgument, codes.PermissionDenied, codes.Unavailable:
		default:
			if !errors.Is(err, context.Canceled) {
				t.Fatalf("the agent would fail its run: %v", err)
			}
		}
	})
}

func decoded[M proto.Message](payload []byte, message M) M {
	_ = proto.Unmarshal(payload, message)
	return message
}

func deliverPayload(ctx context.Context, r *run, kind uint8, payload []byte) (err error) {
	peers := r.roster.Load().byName
	h, _ := r.role.(*holder)
	if kind >= 4 {
		h.ledger = &wire.Ledger{Latest: &wire.Cohort{Number: 1}}
	}
	switch kind {
	case 0:
		err = r.role.(*masker).accept(ctx, peers[wire.Device], decoded(payload, &wire.Batch{}))
	case 1:
		err = h.deliver(ctx, peers[wire.Masker], decoded(payload, &wire.Part{}))
	case 2:
		err = h.takeMasked(decoded(payload, &wire.Part{}))
	case 3:
		_, err = h.openGram(ctx, decoded(payload, &wire.Cohort{}))
	case 4:
		err = h.setProjection(decoded(payload, &wire.Projection{}))
	default:
		_, err = h.openProjection(ctx, &wire.Peer{Role: wire.Operator}, decoded(payload, &wire.BatchID{}))
	}
	return err
}

func TestAnOversizedMessageIsRefused(t *testing.T) {
	b := newBench(t, wire.Masker, nil)
	_, err := b.as(wire.Device).Upload(b.context(), &wire.Batch{Ciphertexts: make([]byte, limits.MessageBytes)})
	refused(t, err, codes.ResourceExhausted, "larger than max")
}
