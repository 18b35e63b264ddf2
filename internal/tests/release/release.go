// Package release builds the released programs from the clone's history, for tests that run them beside this one.
package release

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// The commits whose programs, files and running jobs must keep working.
const (
	First  = "19a8c46"
	Second = "b2a5129"
)

var builds sync.Map

// Tree returns a folder in scratch with the source of a release, and its CLI as "fogsvd". It builds each once.
func Tree(t testing.TB, commit, scratch string) string {
	t.Helper()
	testenv.Long(t)
	if exec.CommandContext(t.Context(), "git", "cat-file", "-e", commit).Run() != nil {
		testenv.Skip(t, "it needs the commit "+commit+"; run it in a full clone")
	}
	const script = `mkdir "$2"; git archive "$1" | tar -x -C "$2"; cd "$2"; go build -o fogsvd ./cmd/fogsvd`
	tree := filepath.Join(scratch, commit)
	build := exec.CommandContext(context.Background(), "sh", "-ec", script, "sh", commit, tree)
	build.Dir = testenv.Root(t)
	if testenv.Race {
		// Only the race detector needs cgo, and with it the release would be compiled a second time.
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
	}
	once, _ := builds.LoadOrStore(tree, sync.OnceValues(build.CombinedOutput))
	output, err := once.(func() ([]byte, error))()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return tree
}
