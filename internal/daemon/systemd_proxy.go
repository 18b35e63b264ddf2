package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/shared/link"
)

// proxyFile has a member's proxy variables. They may hold a password, and anybody can read the unit itself.
const proxyFile = "proxy.env"

// keepProxy writes down the variables of this process, or removes the file if it has none.
func (f Folder) keepProxy() error {
	quote := strings.NewReplacer(`\`, `\\`, `"`, `\"`, `$`, `\$`, "`", "\\`").Replace
	var lines []byte
	for _, name := range link.ProxyVariables {
		if value := os.Getenv(name); value != "" {
			lines = fmt.Appendf(lines, "%s=\"%s\"\n", name, quote(value))
		}
	}
	if lines == nil {
		return f.dropProxy()
	}
	return durable.Write(f.path(proxyFile), 0o600, lines)
}

func (f Folder) dropProxy() error {
	err := os.Remove(f.path(proxyFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// proxyLine is the unit's line for that file, if the folder has it. systemd takes the path for a pattern.
func (f Folder) proxyLine() string {
	if _, err := os.Stat(f.path(proxyFile)); err != nil {
		return ""
	}
	literal := strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`, `{`, `\{`, `%`, `%%`).Replace
	return "EnvironmentFile=-" + literal(f.path(proxyFile)) + "\n"
}
