package executor

import (
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"

	"github.com/fogsvd/fogsvd/crypto/identity"
)

// line is the connection to one agent. It is made when it is first used.
type line struct {
	mu   sync.Mutex
	conn *grpc.ClientConn
}

func (l *line) open(dial func() (*grpc.ClientConn, error)) (_ *grpc.ClientConn, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn == nil {
		l.conn, err = dial()
	}
	return l.conn, err
}

func (l *line) close() { l.closeIf(func(*grpc.ClientConn) bool { return true }) }

func (l *line) dropIfBroken() {
	l.closeIf(func(conn *grpc.ClientConn) bool { return conn.GetState() == connectivity.TransientFailure })
}

func (l *line) closeIf(due func(*grpc.ClientConn) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conn != nil && due(l.conn) {
		_ = l.conn.Close()
		l.conn = nil
	}
}

// lines are those that are costly to dial, by the agent's key. They last as long as the workspace.
type lines struct{ byKey sync.Map }

func (l *lines) of(agent identity.Pin) *line {
	found, _ := l.byKey.LoadOrStore(agent, &line{})
	return found.(*line)
}

func (l *lines) close() {
	for _, found := range l.byKey.Range {
		found.(*line).close()
	}
}
