package parallel

import (
	"context"
	"sync"
)

// InOrder calls fetch for up to ahead items at once, and passes the answers to use
// in the items' order. It stops at the first error.
func InOrder[Item, Answer any](ctx context.Context, items []Item, ahead int, fetch func(context.Context, Item) (Answer, error), use func(Answer) error) error {
	ctx, cancel := context.WithCancel(ctx)
	var fetching sync.WaitGroup
	defer fetching.Wait()
	defer cancel()
	var pending []func() (Answer, error)
	for len(items) > 0 || len(pending) > 0 {
		for ; len(items) > 0 && len(pending) < ahead; items = items[1:] {
			item := items[0]
			wait := sync.OnceValues(func() (Answer, error) { return fetch(ctx, item) })
			fetching.Go(func() { _, _ = wait() })
			pending = append(pending, wait)
		}
		answer, err := pending[0]()
		if pending = pending[1:]; err == nil {
			err = use(answer)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
