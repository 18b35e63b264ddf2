// Package testenv finds what tests need outside the repository, and skips them
// with a reason when it is not there.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Root returns the top folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("the test does not run inside a checkout")
	return ""
}

// Shared returns the path of an acceptance job or public data set. These are
// kept in a folder "shared" beside the checkout, or in $FOGSVD_SHARED.
func Shared(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("FOGSVD_SHARED")
	if dir == "" {
		dir = filepath.Join(Root(t), "..", "shared")
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		skip(t, "it needs the public data sets; set FOGSVD_SHARED to their folder")
	}
	return path
}

// Need skips the test unless it runs as root and has the programs.
func Need(t testing.TB, root bool, programs ...string) {
	t.Helper()
	var lacking []string
	if root && os.Getuid() != 0 {
		lacking = append(lacking, "root")
	}
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			lacking = append(lacking, program)
		}
	}
	if lacking != nil {
		Skip(t, "it needs "+strings.Join(lacking, ", ")+"; see docs/testing.md")
	}
}

// Long skips the test under -short.
func Long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		skip(t, "it takes long")
	}
}

// Skip skips a test that this machine cannot run. Where FOGSVD_TEST_ALL is set, as
// in CI, it fails instead.
func Skip(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("FOGSVD_TEST_ALL") != "" {
		t.Fatal(why)
	}
	skip(t, why)
}

// skip also tells scripts/test, since go test shows no skip without -v.
func skip(t testing.TB, why string) {
	t.Helper()
	if file, err := os.OpenFile(os.Getenv("FOGSVD_SKIPS"), os.O_WRONLY|os.O_APPEND, 0); err == nil {
		_, _ = file.WriteString("skipped " + t.Name() + ": " + strings.TrimSpace(why) + "\n")
		_ = file.Close()
	}
	t.Skip(why)
}

// OwnBuild skips a test under -race whose programs are built without it, so that it would only run again as it did.
func OwnBuild(t testing.TB) {
	t.Helper()
	if Race {
		t.Skip("it runs release builds, which have no race detector")
	}
}

// Arithmetic skips a test under -race that spends its time on numbers, along paths that other tests take with the detector.
func Arithmetic(t testing.TB) {
	t.Helper()
	if Race {
		t.Skip("it checks numbers, which the run without the race detector does")
	}
}
