package nodeagent

import (
	"log/slog"
	"slices"
	"strings"
	"sync"
)

// journal keeps the latest lines of the log for whoever watches.
type journal struct {
	mu    sync.Mutex
	lines []string
	total int
}

// The watcher stamps the lines, since this node's clock may be wrong.
func (j *journal) handler() slog.Handler {
	return slog.NewTextHandler(j, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}})
}

func (j *journal) Write(line []byte) (int, error) {
	const kept = 30
	j.mu.Lock()
	defer j.mu.Unlock()
	text := strings.ToValidUTF8(strings.TrimSpace(string(line)), "?")
	oldest := max(0, len(j.lines)+1-kept)
	j.lines = append(j.lines[oldest:], text)
	j.total++
	return len(line), nil
}

// since returns the lines after the first seen, and the count to pass next time.
func (j *journal) since(seen int) ([]string, int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.lines[max(0, len(j.lines)-(j.total-seen)):]), j.total
}
