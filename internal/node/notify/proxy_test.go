package notify

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func TestWebhooksGoThroughTheProxyOfTheirScheme(t *testing.T) {
	var posts atomic.Int32
	count := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { posts.Add(1) })
	open, secure := httptest.NewServer(count), httptest.NewTLSServer(count)
	defer open.Close()
	defer secure.Close()
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw})
	caFile := plain.Write(t, filepath.Join(t.TempDir(), "ca.pem"), string(certificate))

	forHTTP, forHTTPS := testenv.NewProxy(t), testenv.NewProxy(t)
	for _, name := range link.ProxyVariables {
		t.Setenv(name, "")
	}
	t.Setenv("HTTP_PROXY", forHTTP.URL)
	t.Setenv("HTTPS_PROXY", forHTTPS.URL)
	send := func(url string) error {
		return Sender{}.Send(t.Context(), &wire.Receiver{Url: url, CaFile: caFile}, &wire.Message{})
	}
	named := func(server *httptest.Server) string {
		return strings.Replace(server.Listener.Addr().String(), "127.0.0.1", "hook.invalid", 1)
	}
	for _, url := range []string{"http://" + named(open), open.URL, secure.URL} {
		if err := send(url); err != nil {
			t.Errorf("%s: %v", url, err)
		}
	}
	// The server's certificate is not for this name, and the tunnel must not hide that.
	if err := send("https://" + named(secure)); err == nil || !strings.Contains(err.Error(), "not hook.invalid") {
		t.Errorf("through the tunnel, the error is %v", err)
	}
	asked := slices.Concat(forHTTP.Asked(), []string{"and"}, forHTTPS.Asked())
	if posts.Load() != 3 || !slices.Equal(asked, []string{"POST " + named(open), "and", "CONNECT " + named(secure)}) {
		t.Errorf("%d posts came, and the proxies were asked for %q", posts.Load(), asked)
	}
}
