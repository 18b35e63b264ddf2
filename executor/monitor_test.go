package executor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// brokenHost fails every connection.
type brokenHost struct {
	host.Memory
	err error
}

func (h *brokenHost) Connect(context.Context) (net.Conn, error) { return nil, h.err }

// A call may find a node lost before the monitor does, or while there is none.
func TestALostLayer2NodeComesWithARemedy(t *testing.T) {
	key, _ := identity.New()
	for _, cause := range []error{daemon.ErrStopped, fmt.Errorf("%w (connection refused)", host.ErrUnreachable)} {
		for layer, role := range []spec.Role{spec.Device, spec.Masker, spec.Decryptor} {
			n := &node{line: &line{}, Node: &state.Node{}, operator: &operator{key: key, state: &state.State{}}, host: &brokenHost{err: cause}}
			n.Name, n.Layer, n.Role = "pi", layer, role
			err := withRemedy(problemsOf(n.setRoster(t.Context(), &wire.Roster{}, time.Nanosecond)))
			n.hangUp()
			said := err.Error()
			if !errors.Is(err, errNoAnswer) || !strings.Contains(said, cause.Error()) || strings.Count(said, "does not answer") != 1 ||
				strings.Contains(said, "without its decryptor node. Bring it back and apply again") != (layer == 2) {
				t.Errorf("a lost %s gives: %s", role, said)
			}
		}
	}
}
