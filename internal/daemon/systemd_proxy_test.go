package daemon

import (
	"os"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/link"
)

func TestTheUnitKeepsTheProxyAndShowsNoPassword(t *testing.T) {
	f := Folder(t.TempDir())
	unit := func() string {
		if err := f.keepProxy(); err != nil {
			t.Fatal(err)
		}
		return f.unit("/bin/fogsvd", "node run", true)
	}
	for _, name := range link.ProxyVariables {
		t.Setenv(name, "")
	}
	t.Setenv("HTTPS_PROXY", "http://ward:$ecret@proxy.invalid:3128")
	if text := unit(); !strings.Contains(text, "\nEnvironmentFile=-"+f.path(proxyFile)+"\n") || strings.Contains(text, "ecret") {
		t.Errorf("the unit is:\n%s", text)
	}
	kept, _ := os.ReadFile(f.path(proxyFile))
	info, err := os.Stat(f.path(proxyFile))
	if err != nil || info.Mode().Perm() != 0o600 || string(kept) != `HTTPS_PROXY="http://ward:\$ecret@proxy.invalid:3128"`+"\n" {
		t.Errorf("the file is %q: %v, %v", kept, info, err)
	}
	t.Setenv("HTTPS_PROXY", "")
	if text := unit(); strings.Contains(text, "EnvironmentFile") {
		t.Errorf("with no proxy, the unit is:\n%s", text)
	}
}
