package nodeagent

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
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
	var benches []*bench
	for _, name := range []string{"paillier", "sealed", "paper"} {
		b := newOffer(f, wire.Masker, func(s *wire.Settings) { s.Protocol = name })
		b.makeKeys("")
		b.secrets[wire.Masker] = b.run.GetSecrets()
		keys, _ := terms.Keys(b.run.GetTerms(), terms.Digest(b.run.GetTerms()), b.run.GetSignedKeys())
		for _, role := range wire.Layer2 {
			_ = terms.AgreePads("", role, b.secrets[role], keys)
		}
		benches = append(benches, b)
	}
	f.Fuzz(func(t *testing.T, kind, protocol uint8, payload []byte) {
		config := proto.CloneOf(benches[protocol%3].run)
		config.Role = []string{wire.Masker, wire.Decryptor, wire.Right, wire.Right, wire.Decryptor, wire.Right}[kind%6]
		config.Secrets = benches[protocol%3].secrets[config.GetRole()]
		r := newRun(&Agent{steward: deployed{}, config: Config{Store: &store.Memory{}, Log: slog.New(slog.DiscardHandler)}}, config)
		if err := r.reload(); err != nil {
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
	h, _ := r.role.(layer2Role)
	opened := &wire.Ledger{Latest: &wire.Cohort{Number: 1}}
	switch kind {
	case 0:
		err = r.role.(*masker).accept(ctx, peers[wire.Device], decoded(payload, &wire.Batch{}))
	case 1:
		err = h.deliver(ctx, peers[wire.Masker], decoded(payload, &wire.Part{}))
	case 2:
		err = r.role.(*right).takeX(decoded(payload, &wire.Part{}))
	case 3:
		_, err = h.answerGram(ctx, decoded(payload, &wire.Cohort{}))
	case 4:
		r.role.(*decryptor).register = opened
		err = h.setProjection(decoded(payload, &wire.Projection{}))
	default:
		r.role.(*right).register = opened
		_, err = h.openProjection(ctx, &wire.Peer{Role: wire.Operator}, decoded(payload, &wire.BatchID{}))
	}
	return err
}

func TestAnOversizedMessageIsRefused(t *testing.T) {
	b := newBench(t, wire.Masker, nil)
	_, err := b.as(wire.Device).Upload(b.context(), &wire.Batch{Ciphertexts: make([]byte, limits.MessageBytes)})
	refused(t, err, codes.ResourceExhausted, "larger than max")
}
