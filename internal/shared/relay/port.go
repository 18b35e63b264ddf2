// Package relay lets the operator reach devices that only dial out. A device parks a
// stream at its gateway, and the gateway joins the operator's to it. What passes is
// TLS between those two, of which the gateway can read nothing.
package relay

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/link"
)

// A connection's first byte says what it is for, so that a member needs one port.
const (
	tlsByte   = 0x16
	relayByte = 'R'
)

// Inbox is a listener that is handed its connections.
type Inbox struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

// NewInbox returns an empty one.
func NewInbox() *Inbox { return &Inbox{conns: make(chan net.Conn), closed: make(chan struct{})} }

func (b *Inbox) hand(conn net.Conn) {
	select {
	case b.conns <- conn:
	case <-b.closed:
		_ = conn.Close()
	}
}

// Accept, Close and Addr are those of [net.Listener].
func (b *Inbox) Accept() (net.Conn, error) {
	select {
	case conn := <-b.conns:
		return conn, nil
	case <-b.closed:
		return nil, net.ErrClosed
	}
}

func (b *Inbox) Close() error {
	b.once.Do(func() { close(b.closed) })
	return nil
}

func (*Inbox) Addr() net.Addr { return &net.TCPAddr{} }

// Sort hands each connection of a port to the agent, to the relay, or to plain HTTP. It ends with the port.
func Sort(port net.Listener, agent, relay, web *Inbox) {
	for {
		conn, err := port.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // out of files, which passes
			time.Sleep(50 * time.Millisecond)
			continue
		}
		go func() {
			var first [1]byte
			_ = conn.SetReadDeadline(time.Now().Add(20 * time.Second))
			_, err := io.ReadFull(conn, first[:])
			_ = conn.SetReadDeadline(time.Time{})
			whole := replayed{conn, io.MultiReader(bytes.NewReader(first[:]), conn)}
			switch {
			case err != nil:
				_ = conn.Close()
			case first[0] == tlsByte:
				agent.hand(whole)
			case first[0] == relayByte:
				relay.hand(conn)
			default:
				web.hand(whole)
			}
		}()
	}
}

// replayed is a connection that has its first byte back.
type replayed struct {
	net.Conn
	from io.Reader
}

func (c replayed) Read(p []byte) (int, error) { return c.from.Read(p) }

// Dial prepares a connection to the relay of the member with that address and key.
func Dial(self *identity.Identity, address, key string) (*grpc.ClientConn, error) {
	return link.Dial(self, identity.Pin(key), func(ctx context.Context) (net.Conn, error) {
		conn, err := link.DialMember(ctx, address)
		if err == nil {
			if _, err = conn.Write([]byte{relayByte}); err != nil {
				_ = conn.Close()
			}
		}
		return conn, err
	})
}
