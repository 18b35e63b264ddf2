// Package agents finds the agent program for a host's processor: among those
// installed with the CLI, or else by building it in a checkout.
package agents

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"github.com/fogsvd/fogsvd/internal/base/version"
	"github.com/fogsvd/fogsvd/internal/daemon"
)

const module = "github.com/fogsvd/fogsvd"

// Target returns the agent that suits a host, given what "uname -sm" says there.
// A static program needs only its kernel to fit, whatever the system around it is.
func Target(uname string) (string, error) {
	system, machine, _ := strings.Cut(strings.TrimSpace(uname), " ")
	switch {
	case system != "Linux":
	case machine == "x86_64" || machine == "amd64":
		return "amd64", nil
	case machine == "aarch64" || machine == "arm64":
		return "arm64", nil
	case strings.HasPrefix(machine, "armv7") || machine == "armv8l":
		return "armv7", nil
	case strings.HasPrefix(machine, "armv6"):
		return "armv6", nil
	}
	return "", fmt.Errorf("it is %.60q, and agents run on Linux on amd64, arm64, armv7 and armv6; use another box", strings.TrimSpace(uname))
}

// Program is an agent on this machine.
type Program struct{ Path, Hash string }

// Finder looks for each target once. Its zero value is ready.
type Finder struct {
	// Near is a folder that may lie in a checkout, besides the working folder.
	Near string
	// Note is told of a build, which can take a minute.
	Note  func(message string)
	found sync.Map
}

// Find returns the agent for a target.
func (f *Finder) Find(ctx context.Context, target string) (Program, error) {
	once, _ := f.found.LoadOrStore(target, sync.OnceValues(func() (p Program, err error) {
		if p.Path, err = f.locate(ctx, target); err == nil {
			p.Hash, err = daemon.Hash(p.Path)
		}
		return p, err
	}))
	return once.(func() (Program, error))()
}

func (f *Finder) locate(ctx context.Context, target string) (string, error) {
	name := daemon.Name + "-linux-" + target
	self, _ := os.Executable()
	self, _ = filepath.EvalSymlinks(self)
	beside := filepath.Dir(self)
	dirs := []string{beside, filepath.Join(beside, "..", "lib", "fogsvd")}
	if dir := os.Getenv("FOGSVD_AGENTS"); dir != "" {
		dirs = []string{dir}
	}
	for _, dir := range dirs {
		if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
			return filepath.Join(dir, name), nil
		}
	}
	here, _ := os.Getwd()
	for _, dir := range []string{here, f.Near, beside} {
		if root := checkout(dir); root != "" {
			return f.build(ctx, root, name, target)
		}
	}
	return "", fmt.Errorf("it needs the agent %s, which is not in %s. Unpack a release archive whole, or run scripts/install in a clone; "+
		"FOGSVD_AGENTS names another folder", name, dirs[0])
}

func checkout(dir string) string {
	for ; filepath.IsAbs(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if content, _ := os.ReadFile(filepath.Join(dir, "go.mod")); bytes.HasPrefix(content, []byte("module "+module+"\n")) {
			return dir
		}
	}
	return ""
}

// build gives the same bytes for the same source, so hosts are not sent them again.
func (f *Finder) build(ctx context.Context, root, name, target string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	sum := sha256.Sum256([]byte(root))
	path := filepath.Join(cache, "fogsvd", fmt.Sprintf("%x", sum[:6]), name)
	if _, err := os.Stat(path); err != nil && f.Note != nil {
		f.Note("Building the agent for " + target + " from this checkout.")
	}
	command := exec.CommandContext(ctx, "go", "build", "-trimpath", "-buildvcs=false", "-o", path,
		"-ldflags", "-s -w -X "+module+"/internal/base/version.release="+version.String(), "./cmd/"+daemon.Name)
	command.Dir = root
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH="+target)
	if level, ok := strings.CutPrefix(target, "armv"); ok {
		command.Env = append(command.Env, "GOARCH=arm", "GOARM="+level)
	}
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build the agent for %s; install Go, or a release archive: %w\n%s", target, err, output)
	}
	return path, nil
}
