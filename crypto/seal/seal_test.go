package seal

import (
	"bytes"
	"testing"
)

func TestOpensOnlyForItsKeyAndContext(t *testing.T) {
	key, _ := NewKey(bytes.Repeat([]byte{1}, 32))
	other, _ := NewKey(bytes.Repeat([]byte{2}, 32))
	sealed, err := To(key.Public(), "batch 1", []byte("content"))
	if err != nil || len(sealed) != len("content")+Overhead {
		t.Fatalf("%d bytes, %v", len(sealed), err)
	}
	if got, err := key.Open("batch 1", sealed); err != nil || string(got) != "content" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := key.Open("batch 2", sealed); err == nil {
		t.Error("it opened in another context")
	}
	if _, err := other.Open("batch 1", sealed); err == nil {
		t.Error("it opened with another key")
	}
}
