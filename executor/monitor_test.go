package executor

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// A call may find a node lost before the monitor does, or while there is none.
func TestALostLayer2NodeComesWithARemedy(t *testing.T) {
	w := &Workspace{state: &state.State{}}
	for _, cause := range []string{"its agent is not running", fmt.Sprint(errUnreachable, " (connection refused)")} {
		for layer, role := range []spec.Role{spec.Device, spec.Masker, spec.Decryptor} {
			n := &node{Node: &state.Node{}, conn: &grpc.ClientConn{}}
			n.Name, n.Layer, n.Role = "pi", layer, role
			err := withRemedy(problemsOf(w.call(t.Context(), n, time.Nanosecond, func(context.Context, wire.AgentClient) error {
				return status.Error(codes.Unavailable, cause)
			})))
			said := err.Error()
			if !errors.Is(err, errNoAnswer) || !strings.Contains(said, cause) || strings.Count(said, "does not answer") != 1 ||
				strings.Contains(said, "without its decryptor node. Bring it back and apply again") != (layer == 2) {
				t.Errorf("a lost %s gives: %s", role, said)
			}
		}
	}
}
