package source

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// Go's own resolver finds nothing here, so only the system's can find the broker.
func TestABrokerIsFoundByItsLocalName(t *testing.T) {
	dial, preferGo := net.DefaultResolver.Dial, net.DefaultResolver.PreferGo
	defer func() { net.DefaultResolver.Dial, net.DefaultResolver.PreferGo = dial, preferGo }()
	net.DefaultResolver.PreferGo = true
	net.DefaultResolver.Dial = func(context.Context, string, string) (net.Conn, error) { return nil, os.ErrDeadlineExceeded }
	dir := t.TempDir()
	_ = os.Chmod(plain.Write(t, filepath.Join(dir, "getent"), "#!/bin/sh\necho 127.0.0.1 STREAM\n"), 0o700)
	t.Setenv("PATH", dir)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	options, err := ClientOptions(&wire.Broker{Url: "mqtt://hub.local:" + port}, nil)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := options.CustomOpenConnectionFn(options.Servers[0], *options)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.Close()
}
