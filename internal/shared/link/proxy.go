package link

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"

	"golang.org/x/net/http/httpproxy"
)

// ProxyVariables are those that [Proxy] reads.
var ProxyVariables = []string{"HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy", "NO_PROXY", "no_proxy"}

// Proxy returns the proxy that the environment names for a URL, or nil. Loopback never has one.
func Proxy(target *url.URL) (*url.URL, error) { return httpproxy.FromEnvironment().ProxyFunc()(target) }

type writtenKey struct{}

// WrittenAs has [DialMember] choose its route by the address on a card, where it is given what that resolved to. NO_PROXY lists names.
func WrittenAs(ctx context.Context, address string) context.Context {
	return context.WithValue(ctx, writtenKey{}, address)
}

// DialMember connects to a member's address, through HTTPS_PROXY unless NO_PROXY exempts it. The proxy
// resolves the name, and sees only the TLS between the two parties. No error has the proxy's password.
func DialMember(ctx context.Context, address string) (net.Conn, error) {
	written, _ := ctx.Value(writtenKey{}).(string)
	proxy, err := Proxy(&url.URL{Scheme: "https", Host: cmp.Or(written, address)})
	if err != nil {
		return nil, err
	}
	if proxy == nil {
		return DialTCP(ctx, address)
	}
	conn, err := dialProxy(ctx, proxy)
	if err != nil {
		return nil, err
	}
	// A proxy that says nothing must not outlast the caller's patience.
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	tunnel, err := connect(conn, proxy.User, address)
	if !stop() {
		err = fmt.Errorf("the proxy in HTTPS_PROXY has not answered: %w", ctx.Err())
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return tunnel, nil
}

func dialProxy(ctx context.Context, proxy *url.URL) (net.Conn, error) {
	usualPort, known := map[string]string{"http": "80", "https": "443"}[proxy.Scheme]
	if !known || proxy.Hostname() == "" || len(proxy.Path) > 1 {
		return nil, errors.New(`HTTPS_PROXY is not an address such as "http://USER:PASSWORD@proxy.example:3128"; ` +
			`mend it, and write a password's punctuation as in a URL, such as %40 for @`)
	}
	conn, err := DialTCP(ctx, net.JoinHostPort(proxy.Hostname(), cmp.Or(proxy.Port(), usualPort)))
	if err != nil {
		return nil, fmt.Errorf("the proxy in HTTPS_PROXY cannot be reached: %w", err)
	}
	if proxy.Scheme == "https" {
		return tls.Client(conn, &tls.Config{ServerName: proxy.Hostname(), MinVersion: tls.VersionTLS12}), nil
	}
	return conn, nil
}

// connect asks a proxy for a tunnel.
func connect(conn net.Conn, user *url.Userinfo, address string) (net.Conn, error) {
	request := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address, Header: http.Header{}}
	if user != nil {
		password, _ := user.Password()
		request.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	if err := request.Write(conn); err != nil {
		return nil, fmt.Errorf("the proxy in HTTPS_PROXY takes no request: %w", err)
	}
	reader := bufio.NewReader(conn)
	response, err := http.ReadResponse(reader, request) //nolint:bodyclose // The body is the tunnel.
	switch {
	case err != nil:
		return nil, fmt.Errorf("the proxy in HTTPS_PROXY gives no HTTP answer: %w", err)
	case response.StatusCode == http.StatusProxyAuthRequired:
		return nil, errors.New("the proxy answers 407 Proxy Authentication Required; check the user and the password in HTTPS_PROXY")
	case response.StatusCode/100 != 2:
		return nil, fmt.Errorf("the proxy in HTTPS_PROXY answers %d %s for %s; check that the node runs and that the proxy "+
			"allows CONNECT to its port, or list the host in NO_PROXY", response.StatusCode, http.StatusText(response.StatusCode), address)
	}
	return tunnelConn{conn, reader, farEnd(address)}, nil
}

// tunnelConn keeps the bytes that came along with the proxy's answer.
type tunnelConn struct {
	net.Conn
	reader *bufio.Reader
	far    farEnd
}

// RemoteAddr is not the proxy's, so that whoever dials it again reaches the same member.
func (c tunnelConn) RemoteAddr() net.Addr { return c.far }

// farEnd is an address that only the proxy has resolved.
type farEnd string

func (farEnd) Network() string { return "tcp" }

func (a farEnd) String() string { return string(a) }

func (c tunnelConn) Read(p []byte) (int, error) { return c.reader.Read(p) }
