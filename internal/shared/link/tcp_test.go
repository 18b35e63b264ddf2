package link

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestALocalNameIsFoundWhileDNSIsSilent(t *testing.T) {
	silent, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = silent.Close() }()
	resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "udp", silent.LocalAddr().String())
	}}
	defer func() { resolver = net.DefaultResolver }()
	dir := t.TempDir()
	// Nothing listens at the first address.
	const getent = "#!/bin/sh\n[ $3 = box.local ] && echo '127.0.0.2 STREAM box.local' && echo '127.0.0.1 STREAM'\n"
	if err := os.WriteFile(filepath.Join(dir, "getent"), []byte(getent), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	_, port, _ := net.SplitHostPort(listener.Addr().String())

	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
	defer cancel()
	conn, err := DialTCP(ctx, "box.local:"+port)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.Close()
	ctx, cancel = context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if _, err := DialTCP(ctx, "nowhere.local:"+port); err == nil {
		t.Error("a name that nobody knows was dialled")
	}
}
