// Package remote runs shell scripts on hosts over SSH, with the user's own SSH
// configuration, keys and known hosts.
package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/kevinburke/ssh_config"
)

// Target is a host as the job names it. Empty fields come from the configuration.
type Target struct {
	Host, User               string
	Port                     int
	IdentityFile, KnownHosts string
	HostKey, Jump            string
}

// endpoint is a target with the configuration applied.
type endpoint struct {
	alias, name, port, user  string
	identities, certificates []string
	// chosen says that the identities are configured, and not the default ones.
	chosen, identitiesOnly bool
	agentSocket            string
	knownHosts             []string
	keyAlias, pinnedKey    string
	acceptNew              bool
	jump, proxyCommand     string
	timeout                time.Duration
}

func (e endpoint) address() string { return net.JoinHostPort(e.name, e.port) }

func (e endpoint) String() string { return e.user + "@" + e.address() }

func home() string {
	dir, _ := os.UserHomeDir()
	return dir
}

func localUser() string {
	if u, err := user.Current(); err == nil {
		return u.Username
	}
	return os.Getenv("USER")
}

func resolve(t Target) (e endpoint, err error) {
	config, err := readConfig(t.Host)
	if err != nil {
		return e, err
	}
	get := func(key string) string {
		value, _ := config.Get(t.Host, key)
		return strings.Trim(value, `"`)
	}
	unless := func(none, value string) string {
		if strings.EqualFold(value, none) {
			return ""
		}
		return value
	}
	e = endpoint{
		alias: t.Host, name: strings.ReplaceAll(cmp.Or(get("HostName"), t.Host), "%h", t.Host),
		port: cmp.Or(unless("0", strconv.Itoa(t.Port)), get("Port"), "22"), user: cmp.Or(t.User, get("User"), localUser()),
		identitiesOnly: strings.EqualFold(get("IdentitiesOnly"), "yes"), keyAlias: get("HostKeyAlias"), pinnedKey: t.HostKey,
		acceptNew: slices.Contains([]string{"accept-new", "no", "off", "false"}, strings.ToLower(get("StrictHostKeyChecking"))),
		jump:      unless("none", cmp.Or(t.Jump, get("ProxyJump"))),
	}
	seconds, _ := strconv.Atoi(get("ConnectTimeout"))
	e.timeout = time.Duration(cmp.Or(max(seconds, 0), 15)) * time.Second
	if command, _ := config.Get(t.Host, "ProxyCommand"); t.Jump == "" {
		e.proxyCommand = e.tokens(unless("none", command), Quote)
	}
	if e.agentSocket = os.Getenv("SSH_AUTH_SOCK"); get("IdentityAgent") != "" && get("IdentityAgent") != "SSH_AUTH_SOCK" {
		e.agentSocket = os.ExpandEnv(e.path(unless("none", get("IdentityAgent"))))
	}
	files, _ := config.GetAll(t.Host, "IdentityFile")
	if e.chosen = len(files) > 0 || t.IdentityFile != ""; !e.chosen {
		files = []string{"~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa"}
	}
	if t.IdentityFile != "" {
		if _, err := os.Stat(t.IdentityFile); err != nil {
			return e, fmt.Errorf("check its identity_file: %w", err)
		}
		e.identities = []string{t.IdentityFile}
	}
	for _, file := range files {
		e.identities = append(e.identities, e.path(strings.Trim(file, `"`)))
	}
	files, _ = config.GetAll(t.Host, "CertificateFile")
	for _, file := range files {
		e.certificates = append(e.certificates, e.path(strings.Trim(file, `"`)))
	}
	if e.knownHosts = []string{t.KnownHosts}; t.KnownHosts == "" {
		e.knownHosts = e.knownHostsFiles(config)
	}
	return e, nil
}

func (e endpoint) knownHostsFiles(config *ssh_config.Config) (files []string) {
	own, _ := config.Get(e.alias, "UserKnownHostsFile")
	global, _ := config.Get(e.alias, "GlobalKnownHostsFile")
	names := words(cmp.Or(own, "~/.ssh/known_hosts ~/.ssh/known_hosts2"))
	// The library takes the quotes off a value, and then one path looks like two.
	if _, err := os.Stat(filepath.Dir(e.path(own))); len(names) > 1 && own != "" && err == nil {
		names = []string{own}
	}
	for _, name := range append(names, words(cmp.Or(global, "/etc/ssh/ssh_known_hosts"))...) {
		files = append(files, e.path(name))
	}
	return files
}

func (e endpoint) tokens(s string, quote func(string) string) string {
	return strings.NewReplacer("%%", "%", "%h", quote(e.name), "%p", quote(e.port), "%r", quote(e.user),
		"%n", quote(e.alias), "%d", quote(home()), "%u", quote(localUser())).Replace(s)
}

func (e endpoint) path(s string) string {
	if strings.HasPrefix(s, "~/") {
		s = "%d" + s[1:]
	}
	return e.tokens(s, func(s string) string { return s })
}

var (
	word      = regexp.MustCompile(`"[^"]*"|\S+`)
	directive = regexp.MustCompile(`(?i)^\s*(host|match|include)[\s=]+(.*)`)
	errMatch  = errors.New("it has a Match block")
)

func words(s string) (list []string) {
	for _, w := range word.FindAllString(s, -1) {
		if w[0] == '#' {
			break
		}
		list = append(list, strings.Trim(w, `"`))
	}
	return list
}

// readConfig returns the lines that apply to alias. Match conditions can run
// commands and depend on earlier lines, so ssh itself is asked about those.
func readConfig(alias string) (*ssh_config.Config, error) {
	own := filepath.Join(home(), ".ssh", "config")
	var lines strings.Builder
	err := errors.Join(gather(&lines, own, filepath.Dir(own), alias, 0), gather(&lines, "/etc/ssh/ssh_config", "/etc/ssh", alias, 0))
	text := []byte(lines.String())
	if errors.Is(err, errMatch) {
		ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
		defer cancel()
		args := []string{"-G", "--", alias}
		if u, _ := user.Current(); u == nil || u.HomeDir != home() {
			args = append([]string{"-F", own}, args...)
		}
		if text, err = exec.CommandContext(ctx, "ssh", args...).Output(); err != nil {
			return nil, fmt.Errorf("your SSH configuration has a Match block, and \"ssh -G %s\" fails (%w); install OpenSSH, or mend the configuration", alias, err)
		}
	}
	var config *ssh_config.Config
	if err == nil {
		config, err = ssh_config.DecodeBytes(text)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read your SSH configuration: %w", err)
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
		switch parts := directive.FindStringSubmatch(line); {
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

// lastHop splits a ProxyJump list into the host next to the target, reached
// through those before it.
func lastHop(jump string) (t Target, err error) {
	hop := jump
	if i := strings.LastIndexByte(jump, ','); i >= 0 {
		t.Jump, hop = jump[:i], jump[i+1:]
	}
	t.Host = strings.TrimPrefix(strings.TrimSpace(hop), "ssh://")
	if i := strings.LastIndexByte(t.Host, '@'); i >= 0 {
		t.User, t.Host = t.Host[:i], t.Host[i+1:]
	}
	if host, port, splitErr := net.SplitHostPort(t.Host); splitErr == nil {
		t.Host = host
		t.Port, err = strconv.Atoi(port)
	}
	if t.Host = strings.Trim(t.Host, "[]"); err != nil || t.Host == "" {
		return t, fmt.Errorf("the jump host %q is not of the form [user@]host[:port]", hop)
	}
	return t, nil
}

// Quote makes s one word to a POSIX shell.
func Quote(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }
