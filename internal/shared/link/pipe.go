package link

import (
	"io"
	"net"
)

// Conn makes a connection, deadlines and all, of a pair of streams. It calls
// release, perhaps twice, when either side has ended.
func Conn(r io.Reader, w io.Writer, release func()) net.Conn {
	near, far := net.Pipe()
	carry := func(to io.Writer, from io.Reader) {
		_, _ = io.Copy(to, from)
		_ = far.Close()
		release()
	}
	go carry(far, r)
	go carry(w, far)
	return near
}
