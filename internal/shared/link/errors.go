package link

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Retryable reports whether a call that failed may succeed if it is repeated.
func Retryable(err error) bool {
	code := status.Code(err)
	return code == codes.Unavailable || code == codes.DeadlineExceeded || code == codes.Canceled
}

// Refuse returns the answer to a call that is turned down. The message is for
// people, and the reason for programs.
func Refuse(code codes.Code, reason wire.Refusal_Reason, message string) error {
	detailed, err := status.New(code, message).WithDetails(&wire.Refusal{Reason: reason})
	if err != nil {
		return status.Error(code, message)
	}
	return detailed.Err()
}

// Reason returns why a peer turned a call down, also after [Plain].
func Reason(err error) wire.Refusal_Reason {
	if plain := (refusal{}); errors.As(err, &plain) {
		return plain.reason
	}
	for _, detail := range status.Convert(err).Details() {
		if refusal, ok := detail.(*wire.Refusal); ok {
			return refusal.GetReason()
		}
	}
	return wire.Refusal_UNSPECIFIED
}

// refusal is a peer's answer as an ordinary error.
type refusal struct {
	message string
	reason  wire.Refusal_Reason
}

func (r refusal) Error() string { return r.message }

// Plain returns the cause of a failed call. It is no gRPC status any more, so a
// handler that passes it on does not answer with its peer's code.
func Plain(err error) error {
	if broken := (brokenLine{}); errors.As(err, &broken) {
		return broken.cause
	}
	if s, ok := status.FromError(err); ok && err != nil {
		return refusal{s.Message(), Reason(err)}
	}
	return err
}

// brokenLine is a call that failed since its connection did.
type brokenLine struct{ cause error }

func (b brokenLine) Error() string { return b.cause.Error() }

func (b brokenLine) Unwrap() error { return b.cause }

func (b brokenLine) GRPCStatus() *status.Status { return status.New(codes.Unavailable, b.Error()) }
