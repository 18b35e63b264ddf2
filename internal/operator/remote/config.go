// Package remote runs shell scripts on hosts over SSH, with the user's own SSH
// configuration, keys and known hosts.
package remote

import (
	"cmp"
	"crypto/sha1"
	"fmt"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/kevinburke/ssh_config"

	"github.com/fogsvd/fogsvd/internal/base/text"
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
	config, err := readConfig(t)
	if err != nil {
		return e, err
	}
	get := func(key string) string {
		value, _ := config.Get(t.Host, key)
		return strings.Trim(value, `"`)
	}
	e = endpoint{
		alias: t.Host, name: cmp.Or(get("HostName"), t.Host),
		port: cmp.Or(unless("0", strconv.Itoa(t.Port)), get("Port"), "22"), user: cmp.Or(t.User, get("User"), localUser()),
		identitiesOnly: strings.EqualFold(get("IdentitiesOnly"), "yes"), keyAlias: strings.ToLower(get("HostKeyAlias")), pinnedKey: t.HostKey,
		acceptNew: slices.Contains([]string{"accept-new", "no", "off", "false"}, strings.ToLower(get("StrictHostKeyChecking"))),
	}
	if get("HostName") != "" && !config.expanded {
		e.name = strings.NewReplacer("%%", "%", "%h", t.Host).Replace(e.name)
	}
	if !strings.ContainsAny(e.name, "%:") { // an interface's name keeps its case
		e.name = strings.ToLower(e.name)
	}
	seconds, _ := strconv.Atoi(get("ConnectTimeout"))
	e.timeout = time.Duration(cmp.Or(max(seconds, 0), 15)) * time.Second
	if err := e.setProxy(t, config); err != nil {
		return e, err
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
		e.knownHosts = e.knownHostsFiles(config.Config)
	}
	return e, nil
}

func unless(none, value string) string {
	if strings.EqualFold(value, none) {
		return ""
	}
	return value
}

var (
	proxyLine = text.Pattern(`(?im)^proxy(jump|command)[ \t=]+(.*)$`)
	// What may stand unquoted in a shell's command line.
	plainWord = text.Pattern(`^[\pL\pN_.%@+=,:/][\pL\pN_.%@+=,:/-]*$`)
)

// setProxy takes the first of ProxyJump and ProxyCommand, even if that is none. The job's jump comes before both.
func (e *endpoint) setProxy(t Target, config configuration) error {
	switch first := proxyLine().FindStringSubmatch(config.text); {
	case t.Jump != "":
		e.jump = unless("none", t.Jump)
	case first == nil:
	case strings.EqualFold(first[1], "jump"):
		e.jump = e.tokens(unless("none", strings.Join(words(first[2]), "")))
	default:
		// The command quotes its tokens itself, if at all, so they go in as they are.
		for token, value := range map[string]string{"%h": e.name, "%n": e.alias, "%r": e.user, "%k": cmp.Or(e.keyAlias, e.alias)} {
			if strings.Contains(first[2], token) && !plainWord().MatchString(value) {
				return fmt.Errorf("%q cannot stand for %s in its ProxyCommand, where a shell would read it; use a plain name", value, token)
			}
		}
		e.proxyCommand = e.tokens(unless("none", first[2]))
	}
	return nil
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

func (e endpoint) tokens(s string) string {
	machine, _ := os.Hostname()
	short, _, _ := strings.Cut(machine, ".")
	hash := fmt.Sprintf("%x", sha1.Sum([]byte(machine+e.name+e.port+e.user+e.jump)))
	return strings.NewReplacer("%%", "%", "%C", hash, "%h", e.name, "%p", e.port, "%r", e.user, "%n", e.alias, "%k", cmp.Or(e.keyAlias, e.alias), "%j", e.jump,
		"%d", home(), "%u", localUser(), "%i", strconv.Itoa(os.Getuid()), "%l", machine, "%L", short).Replace(s)
}

var variable = text.Pattern(`\$\{\w+\}`)

func (e endpoint) path(s string) string {
	if strings.HasPrefix(s, "~/") {
		s = "%d" + s[1:]
	}
	return e.tokens(variable().ReplaceAllStringFunc(s, func(name string) string {
		return strings.ReplaceAll(os.Getenv(name[2:len(name)-1]), "%", "%%")
	}))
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
