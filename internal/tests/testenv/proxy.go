package testenv

import (
	"encoding/base64"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Proxy is an HTTP proxy on loopback that wants a password. It sends every name to the same port of
// loopback, so a name that ends in ".invalid" can be reached through it and in no other way.
type Proxy struct {
	// URL has the credentials.
	URL string

	mu    sync.Mutex
	asked []string
}

const proxyUser, proxyPassword = "ward", "p@ss w:rd"

// NewProxy starts one, which ends with the test.
func NewProxy(t testing.TB) *Proxy {
	p := &Proxy{}
	server := httptest.NewServer(p)
	t.Cleanup(server.Close)
	p.URL = strings.Replace(server.URL, "//", "//"+url.UserPassword(proxyUser, proxyPassword).String()+"@", 1)
	return p
}

// Asked lists the requests that had the password, each as a method and an address.
func (p *Proxy) Asked() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.asked)
}

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Proxy-Authorization") != "Basic "+base64.StdEncoding.EncodeToString([]byte(proxyUser+":"+proxyPassword)) {
		w.WriteHeader(http.StatusProxyAuthRequired)
		return
	}
	p.mu.Lock()
	p.asked = append(p.asked, r.Method+" "+r.Host)
	p.mu.Unlock()
	_, port, _ := net.SplitHostPort(r.Host)
	target := net.JoinHostPort("127.0.0.1", port)
	if r.Method == http.MethodConnect {
		tunnel(w, r, target)
		return
	}
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: target})
	forward.ServeHTTP(w, r)
}

func tunnel(w http.ResponseWriter, r *http.Request, target string) {
	far, err := new(net.Dialer).DialContext(r.Context(), "tcp", target)
	if err != nil {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	defer func() { _ = far.Close() }()
	near, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return
	}
	defer func() { _ = near.Close() }()
	_, _ = io.WriteString(near, "HTTP/1.1 200 OK\r\n\r\n")
	go func() {
		_, _ = io.Copy(far, buffered)
		_ = far.Close()
	}()
	_, _ = io.Copy(near, far)
}
