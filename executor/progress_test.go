package executor

import (
	"context"
	"math/rand/v2"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/nodeagent"
	"github.com/fogsvd/fogsvd/spec"
)

// spooling asks before a device stores a batch, by that batch's number. An error fails the write.
type spooling struct {
	nodeagent.Store
	ask func(seq int) error
}

func (s spooling) Put(key string, value []byte) error {
	if strings.HasPrefix(key, "spool-") {
		seq, err := strconv.Atoi(key[strings.LastIndex(key, "-")+1:])
		if err == nil {
			err = s.ask(seq)
		}
		if err != nil {
			return err
		}
	}
	return s.Store.Put(key, value)
}

// adjusting returns a network that changes d[0] at each of its starts.
func adjusting(change func(*nodeagent.Config)) *host.Network {
	return &host.Network{Adjust: func(node string, config *nodeagent.Config) {
		if node == "d[0]" {
			change(config)
		}
	}}
}

// cue holds a node until the operator has reported something, however fast or slow the machine is.
type cue struct {
	once  sync.Once
	given chan struct{}
}

func newCue() *cue { return &cue{given: make(chan struct{})} }

func (c *cue) give() { c.once.Do(func() { close(c.given) }) }

func (c *cue) came() bool {
	select {
	case <-c.given:
		return true
	default:
		return false
	}
}

func (c *cue) await(t *testing.T, what string) {
	select {
	case <-c.given:
	case <-time.After(time.Minute):
		t.Errorf("no event said that %s", what)
	}
}

// The file of d[0] repeats a block of records. It fills one summary, and has too few
// beyond that for the device to count them on the way.
const firstSummary, block, repeats = 65536, 1311, 50

func twoSummaries(t *testing.T) (job string) {
	testenv.Long(t)
	testenv.Arithmetic(t)
	const cols = 128
	table := plain.Random(rand.New(rand.NewPCG(13, 5)), block, cols, 0, 9, 0)
	job = table.Job(t, "protocol = \"sealed\"\nverify = true\non_missing = \"skip\"", 0, 1, 1)
	plain.Append(t, filepath.Join(filepath.Dir(job), "0.csv"), strings.Repeat(table.Lines(0, block)+"\n# a remark\n1"+strings.Repeat(",", cols-1)+"\n", repeats))
	return job
}

// collected is how many records an event says have been read, or -1.
func collected(event Event) int64 {
	if event.Phase == nil || event.Phase.Name != wire.Collect {
		return -1
	}
	return event.Phase.Done
}

func TestProgressMovesBeforeTheFirstSummary(t *testing.T) {
	t.Parallel()
	job, moved := twoSummaries(t), newCue()
	network := adjusting(func(config *nodeagent.Config) {
		config.Store = spooling{config.Store, func(int) error {
			moved.await(t, "records were read")
			return nil
		}}
	})
	_, err := dryRunOn(t.Context(), network, load(t, job), Options{Events: func(event Event) {
		if done := collected(event); done > 2 && done < min(firstSummary, event.Phase.Total) { // the other devices have 2
			moved.give()
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
}

func TestARestartGoesOnAfterItsLastSummary(t *testing.T) {
	t.Parallel()
	job, shown, lost, back, shownAgain := twoSummaries(t), newCue(), newCue(), newCue(), newCue()
	var tries [2]atomic.Int32
	var network *host.Network
	network = adjusting(func(config *nodeagent.Config) {
		// The device is stopped when it is about to store its second summary.
		config.Store = spooling{config.Store, func(seq int) error {
			if tries[seq].Add(1) > 1 || seq == 0 {
				return nil
			}
			shown.await(t, "the first summary was read")
			go func() { _ = network.Find(spec.Node{Name: "d[0]"}).(host.Installer).Stop(t.Context()) }()
			lost.await(t, "the device was lost")
			return context.Canceled
		}}
		// Once it is back, its masker is slow to answer.
		if dial := config.Dial; tries[1].Load() > 0 {
			config.Dial = func(ctx context.Context, address string) (net.Conn, error) {
				shownAgain.await(t, "the device was back")
				return dial(ctx, address)
			}
		}
	})
	result, err := dryRunOn(t.Context(), network, load(t, job), Options{Events: func(event Event) {
		device := event.Node != nil && event.Node.Name == "d[0]" && event.Type == EventNode
		switch done := collected(event); {
		case device && event.Node.Health == HealthLost:
			lost.give()
		case device && lost.came():
			back.give()
		case done >= firstSummary:
			shown.give()
		case done >= 0 && shown.came():
			t.Errorf("progress fell back to %d records", done)
		}
		if collected(event) >= 0 && back.came() {
			shownAgain.give()
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	if first, second := tries[0].Load(), tries[1].Load(); first != 1 || second != 2 {
		t.Errorf("the first summary was made %d times and the second %d; want 1 and 2", first, second)
	}
	if result.Records != repeats*block+2 || result.Skipped != repeats {
		t.Errorf("the result has %d records and %d skipped", result.Records, result.Skipped)
	}
	if !slices.Equal(result.SingularValues, dryRun(t, job).SingularValues) {
		t.Error("the result differs from that of a run without a restart")
	}
}
