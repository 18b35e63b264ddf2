package remote

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/kevinburke/ssh_config"

	"github.com/fogsvd/fogsvd/internal/base/text"
)

var (
	word      = text.Pattern(`"[^"]*"|\S+`)
	directive = text.Pattern(`(?i)^\s*(host|match|include)[\s=]+(.*)`)
	errMatch  = errors.New("it has a Match block")
)

func words(s string) (list []string) {
	for _, w := range word().FindAllString(s, -1) {
		if w[0] == '#' {
			break
		}
		list = append(list, strings.Trim(w, `"`))
	}
	return list
}

// configuration is the lines that apply to one host. Those from ssh -G have its HostName expanded.
type configuration struct {
	*ssh_config.Config
	text     string
	expanded bool
}

// readConfig returns the lines that apply to a target. Match conditions can run
// commands and depend on earlier lines, so ssh itself is asked about those.
func readConfig(t Target) (config configuration, err error) {
	alias := t.Host
	own := filepath.Join(home(), ".ssh", "config")
	var lines strings.Builder
	err = errors.Join(gather(&lines, own, filepath.Dir(own), alias, 0), gather(&lines, "/etc/ssh/ssh_config", "/etc/ssh", alias, 0))
	text := []byte(lines.String())
	if config.expanded = errors.Is(err, errMatch); config.expanded {
		ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
		defer cancel()
		args := []string{"-G", "--", alias}
		if t.User != "" {
			args = append([]string{"-l", t.User}, args...)
		}
		if t.Port != 0 {
			args = append([]string{"-p", strconv.Itoa(t.Port)}, args...)
		}
		if u, _ := user.Current(); u == nil || u.HomeDir != home() {
			args = append([]string{"-F", own}, args...)
		}
		if text, err = exec.CommandContext(ctx, "ssh", args...).Output(); err != nil {
			return config, fmt.Errorf("your SSH configuration has a Match block, and \"ssh -G %s\" fails (%w); install OpenSSH, or mend the configuration", alias, err)
		}
	}
	if config.text = string(text); err == nil {
		config.Config, err = ssh_config.DecodeBytes(text)
	}
	if err != nil {
		return config, fmt.Errorf("cannot read your SSH configuration: %w", err)
	}
	return config, nil
}

// gather follows Include itself, since the library looks for included files in
// another home than $HOME.
func gather(lines *strings.Builder, path, base, alias string, depth int) error {
	content, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case depth > 16:
		return fmt.Errorf("%s includes itself", path)
	}
	applies := true
	for line := range strings.Lines(string(content)) {
		switch parts := directive().FindStringSubmatch(line); {
		case parts != nil && strings.EqualFold(parts[1], "match"):
			return errMatch
		case parts != nil && strings.EqualFold(parts[1], "host"):
			applies = matches(words(parts[2]), alias)
		case !applies:
		case parts == nil:
			lines.WriteString(strings.TrimSpace(line) + "\n")
		default:
			for _, pattern := range words(parts[2]) {
				if pattern = (endpoint{}).path(pattern); !filepath.IsAbs(pattern) {
					pattern = filepath.Join(base, pattern)
				}
				files, _ := filepath.Glob(pattern)
				for _, file := range files {
					if err := gather(lines, file, base, alias, depth+1); err != nil {
						return err
					}
				}
			}
		}
	}
	return nil
}

func matches(patterns []string, alias string) bool {
	var host ssh_config.Host
	for _, text := range patterns {
		if pattern, err := ssh_config.NewPattern(text); err == nil {
			host.Patterns = append(host.Patterns, pattern)
		}
	}
	return host.Matches(alias)
}
