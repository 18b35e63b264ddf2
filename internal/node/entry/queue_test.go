package entry

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// failing loses power after a number of changes.
type failing struct {
	store.Memory
	changes int
	// saved says that the head has been replaced.
	saved bool
}

var errPower = errors.New("no power")

func (f *failing) Put(key string, value []byte) error {
	if f.changes--; f.changes < 0 {
		return errPower
	}
	f.saved = f.saved || key == "q"
	return f.Memory.Put(key, value)
}

func (f *failing) Delete(key string) error {
	if f.changes--; f.changes < 0 {
		return errPower
	}
	return f.Memory.Delete(key)
}

func head(pages *wire.Pages, latest []*wire.Score) proto.Message {
	return &wire.Alerts{Pages: pages, Alerts: latest}
}

func reopen(t *testing.T, disk Store) *Queue[*wire.Score] {
	t.Helper()
	stored := &wire.Alerts{}
	err := GetIfAny(disk, "q", stored)
	q, opening := OpenQueue(disk, "q", stored.GetPages(), stored.GetAlerts())
	if err != nil || opening != nil {
		t.Fatal(err, opening)
	}
	return q
}

func TestAQueueIsASliceThatSurvivesCrashes(t *testing.T) {
	random := rand.New(rand.NewPCG(22, 1))
	disk := &failing{}
	q := reopen(t, disk)
	var want []*wire.Score
	for step := range 3000 {
		disk.changes = []int{0, 1, 2, 3, 999, 999, 999, 999}[random.IntN(8)]
		disk.saved = false
		next := slices.Clone(want)
		var err error
		if random.IntN(20) == 0 {
			next = next[:random.IntN(len(next)+1)]
			q.Truncate(len(next))
		} else {
			for i := range []int{0, 1, 1, 5, 40}[random.IntN(5)] {
				next = append(next, &wire.Score{Row: int64(100*step + i)})
			}
			err = q.Append(next[len(want):]...)
			n := min(len(next), []int{0, 0, 0, 1, 3, 45}[random.IntN(6)])
			next = next[n:]
			q.DropFirst(n)
		}
		if err == nil {
			err = q.Save(head)
		}
		if disk.saved {
			want = next
		}
		if err != nil {
			q = reopen(t, disk)
		}
		if !slices.EqualFunc(q.Items(), want, func(a, b *wire.Score) bool { return a.GetRow() == b.GetRow() }) {
			t.Fatalf("after step %d (%v), the queue is %v, want %v", step, err, q.Items(), want)
		}
	}
	disk.changes = 999
	q.DropFirst(len(q.Items()))
	err := q.Save(head)
	if keys, _ := disk.Keys(""); err != nil || !slices.Equal(keys, []string{"q"}) {
		t.Errorf("an empty queue leaves %q (%v)", keys, err)
	}
}
