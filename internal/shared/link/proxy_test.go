package link

import (
	"context"
	"errors"
	"io"
	"net"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func useProxy(t *testing.T, address string) {
	for _, name := range ProxyVariables {
		t.Setenv(name, "")
	}
	t.Setenv("HTTPS_PROXY", address)
}

// listen serves each connection to a port of loopback, and returns that port.
func listen(t *testing.T, serve func(net.Conn)) string {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			serve(conn)
			_ = conn.Close()
		}
	}()
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return port
}

func TestAMemberIsDialledThroughTheProxyAndLoopbackIsNot(t *testing.T) {
	proxy := testenv.NewProxy(t)
	useProxy(t, proxy.URL)
	port := listen(t, func(conn net.Conn) { _, _ = io.WriteString(conn, "hello") })
	for _, host := range []string{"fog.invalid", "127.0.0.1"} {
		conn, err := DialMember(t.Context(), host+":"+port)
		if err != nil {
			t.Fatal(err)
		}
		heard, _ := io.ReadAll(conn)
		_ = conn.Close()
		if string(heard) != "hello" {
			t.Errorf("%s says %q", host, heard)
		}
	}
	if asked := proxy.Asked(); !slices.Equal(asked, []string{"CONNECT fog.invalid:" + port}) {
		t.Errorf("the proxy was asked for %q", asked)
	}
}

func TestAResolvedAddressTakesTheRouteOfItsName(t *testing.T) {
	proxy := testenv.NewProxy(t)
	useProxy(t, proxy.URL)
	address := "127.0.0.1:" + listen(t, func(net.Conn) {})
	conn, err := DialMember(WrittenAs(t.Context(), "fog.invalid:7400"), address)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.Close()
	if len(proxy.Asked()) != 1 || conn.RemoteAddr().String() != address {
		t.Errorf("the proxy was asked for %q, and the far end is %s", proxy.Asked(), conn.RemoteAddr())
	}
}

func TestNoProxyExemptsADomain(t *testing.T) {
	useProxy(t, "http://127.0.0.1:3128")
	t.Setenv("NO_PROXY", ".ward.invalid")
	for address, proxied := range map[string]bool{"fog.ward.invalid:7400": false, "fog.invalid:7400": true} {
		proxy, err := Proxy(&url.URL{Scheme: "https", Host: address})
		if err != nil || (proxy != nil) != proxied {
			t.Errorf("%s has the proxy %v, and the error %v", address, proxy, err)
		}
	}
}

func TestAProxysRefusalNamesTheFixAndNoPassword(t *testing.T) {
	good := testenv.NewProxy(t).URL
	_, host, _ := strings.Cut(good, "@")
	for address, want := range map[string]string{
		"http://ward:secret@" + host:   "check the user and the password",
		"socks5://ward:secret@" + host: "is not an address such as",
	} {
		useProxy(t, address)
		_, err := DialMember(t.Context(), "fog.invalid:7400")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("with %s, the error is %v", address, err)
		}
	}
}

func TestASilentProxyDoesNotOutlastTheCaller(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	useProxy(t, "127.0.0.1:"+listen(t, func(conn net.Conn) {
		_, _ = conn.Read(make([]byte, 1))
		cancel()
		_, _ = io.Copy(io.Discard, conn)
	}))
	_, err := DialMember(ctx, "fog.invalid:7400")
	if !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
}
