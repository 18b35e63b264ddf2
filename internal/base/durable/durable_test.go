package durable

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestExtendAddsOnlyToAFileWithContent(t *testing.T) {
	path := filepath.Join(t.TempDir(), "alerts.csv")
	if Extend(path, []byte("1\n")) == nil || Write(path, 0o600) != nil || Extend(path, []byte("1\n")) == nil {
		t.Error("a file that is missing or empty would get rows and no header")
	}
	err := errors.Join(Write(path, 0o600, []byte("row\n")), Extend(path, []byte("1\n")), Extend(path, []byte("2\n")))
	if content, _ := os.ReadFile(path); err != nil || string(content) != "row\n1\n2\n" {
		t.Errorf("the file has %q (%v)", content, err)
	}
}
