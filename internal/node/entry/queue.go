package entry

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Once a head would have pageItems, they go to a page.
const pageItems = 16

// Queue is a stored list that grows at its end and shrinks at its start, at a cost that does not depend on its length.
//
// Its latest items are in the head, an entry that the caller defines. The others are in pages, which are written once.
// A change counts once [Queue.Save] has replaced the head, so a crash keeps all of it or none. It is not safe for concurrent use.
type Queue[Item proto.Message] struct {
	store Store
	key   string
	items []Item
	// The first inPages items are in the pages from number first on. sizes says how many are left in each.
	inPages int
	first   int64
	sizes   []int
	// gone counts the items that have left the first page.
	gone int
	// untidy says that the store may have pages that the head does not name.
	untidy bool
}

// OpenQueue takes up the queue whose head, the entry of that key, has these pages and items.
func OpenQueue[Item proto.Message](store Store, key string, pages *wire.Pages, latest []Item) (*Queue[Item], error) {
	q := &Queue[Item]{store: store, key: key, first: pages.GetFirst(), untidy: true}
	for i := range pages.GetCount() {
		items, err := q.readPage(q.first + i)
		if err != nil {
			return nil, err
		}
		q.items = append(q.items, items...)
		q.sizes = append(q.sizes, len(items))
	}
	q.inPages = len(q.items)
	q.DropFirst(min(int(pages.GetGone()), q.inPages))
	q.items = append(q.items, latest...)
	return q, nil
}

func (q *Queue[Item]) pageKey(number int64) string { return fmt.Sprintf("%s-%d", q.key, number) }

func (q *Queue[Item]) nextPage() int64 { return q.first + int64(len(q.sizes)) }

func (q *Queue[Item]) readPage(number int64) (items []Item, _ error) {
	page, err := q.store.Get(q.pageKey(number))
	if err != nil {
		return nil, fmt.Errorf("cannot read the stored entry %s (%w); start afresh with \"fogsvd apply --rerun\"", q.pageKey(number), err)
	}
	for len(page) > 0 {
		var none Item
		item := none.ProtoReflect().New().Interface().(Item)
		value, length := protowire.ConsumeBytes(page)
		if length < 0 || proto.Unmarshal(value, item) != nil {
			return nil, damaged(q.pageKey(number))
		}
		items = append(items, item)
		page = page[length:]
	}
	return items, nil
}

// Items returns all, oldest first. The caller must not change them, or keep the slice.
func (q *Queue[Item]) Items() []Item { return q.items }

// Append adds items at the end.
func (q *Queue[Item]) Append(items ...Item) error {
	q.items = append(q.items, items...)
	latest := q.items[q.inPages:]
	if len(latest) < pageItems {
		return nil
	}
	var page []byte
	for _, item := range latest {
		value, err := proto.Marshal(item)
		if err != nil {
			return err
		}
		page = protowire.AppendBytes(page, value)
	}
	if err := q.store.Put(q.pageKey(q.nextPage()), page); err != nil {
		return err
	}
	q.sizes = append(q.sizes, len(latest))
	q.inPages = len(q.items)
	return nil
}

// DropFirst removes the oldest n items.
func (q *Queue[Item]) DropFirst(n int) {
	q.items = q.items[n:]
	n = min(n, q.inPages)
	q.inPages -= n
	for len(q.sizes) > 0 && n >= q.sizes[0] {
		n -= q.sizes[0]
		q.sizes = q.sizes[1:]
		q.first++
		q.gone = 0
		q.untidy = true
	}
	if n > 0 {
		q.sizes[0] -= n
		q.gone += n
	}
}

// Truncate keeps the oldest n items. Save must come before the next Append, which may reuse a page's number.
func (q *Queue[Item]) Truncate(n int) {
	q.items = q.items[:n]
	for q.inPages > n {
		q.inPages -= q.sizes[len(q.sizes)-1]
		q.sizes = q.sizes[:len(q.sizes)-1]
		q.untidy = true
	}
	if len(q.sizes) == 0 {
		q.gone = 0
	}
}

// Save stores the head that the function makes of the queue's part in it, and then deletes the pages that are no longer needed.
func (q *Queue[Item]) Save(head func(pages *wire.Pages, latest []Item) proto.Message) error {
	pages := &wire.Pages{First: q.first, Count: int64(len(q.sizes)), Gone: int64(q.gone)}
	if err := Put(q.store, q.key, head(pages, q.items[q.inPages:])); err != nil || !q.untidy {
		return err
	}
	q.untidy = false
	if err := q.deletePages(q.first-1, -1); err != nil {
		return err
	}
	return q.deletePages(q.nextPage(), 1)
}

// deletePages removes a run of pages. It begins at the far end, so that a crash leaves no gap to hide the rest.
func (q *Queue[Item]) deletePages(from, step int64) error {
	var keys []string
	for number := from; number >= 0; number += step {
		if _, err := q.store.Get(q.pageKey(number)); err != nil {
			break
		}
		keys = append(keys, q.pageKey(number))
	}
	for _, key := range slices.Backward(keys) {
		if err := q.store.Delete(key); err != nil {
			return err
		}
	}
	return nil
}
