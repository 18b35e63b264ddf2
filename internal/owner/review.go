package owner

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// wakeFile is a named pipe, by which the owner's commands have a running node look at once.
const wakeFile = "node.wake"

// reviewEvery lets a run end within 30 s of an edit. It is no shorter, since a decision reads the files anyway, and an idle box should sleep.
const reviewEvery = 25 * time.Second

// Withdraw has the node leave a job.
func (n Node) Withdraw(job string) error {
	desk, err := n.Desk()
	if err != nil {
		return err
	}
	entries, err := desk.History.All()
	var jobs []string
	for _, e := range entries {
		jobs = append(jobs, e.GetJob())
	}
	if err == nil && !slices.Contains(jobs, job) {
		return fmt.Errorf(`this node has served no job %q; "fogsvd node history" lists them.%s`, job, text.Suggest(job, jobs))
	}
	defer n.wake()
	return desk.Withdraw(job)
}

// wake does nothing if the node is not running.
func (n Node) wake() {
	if pipe, err := syscall.Open(n.Path(wakeFile), syscall.O_WRONLY|syscall.O_NONBLOCK|syscall.O_CLOEXEC, 0); err == nil {
		_, _ = syscall.Write(pipe, []byte{0})
		_ = syscall.Close(pipe)
	}
}

// wakings returns a channel that receives whenever a command writes to the member's wake pipe.
// If the file system has no named pipes, it returns nil, which never receives.
func (s *serving) wakings(ctx context.Context) <-chan struct{} {
	woken := make(chan struct{}, 1)
	_ = os.Remove(s.Path(wakeFile))
	_ = syscall.Mkfifo(s.Path(wakeFile), 0o600)
	pipe, err := os.OpenFile(s.Path(wakeFile), os.O_RDWR, 0)
	if err != nil {
		return nil
	}
	context.AfterFunc(ctx, func() { _ = pipe.Close() })
	go func() {
		for _, err := pipe.Read([]byte{0}); err == nil; _, err = pipe.Read([]byte{0}) {
			select {
			case woken <- struct{}{}:
			default:
			}
		}
	}()
	return woken
}

func (s *serving) keep(revocation *wire.Revocation) error {
	defer s.wake()
	return s.revoked.keep(revocation)
}

// review ends the runs that the owner's files no longer allow, and logs what is wrong with those files.
func (s *serving) review(ctx context.Context) {
	woken := s.wakings(ctx)
	for trouble := ""; ctx.Err() == nil; {
		_, err := s.desk.Policy()
		if err != nil {
			err = fmt.Errorf("no new run is allowed until the policy is mended:\n%w", err)
		}
		if err = errors.Join(err, s.revoked.reload(), s.member.Review()); err == nil {
			trouble = ""
		} else if err.Error() != trouble {
			trouble = err.Error()
			s.log.Error(trouble)
		}
		select {
		case <-ctx.Done():
		case <-woken:
		case <-time.After(reviewEvery):
		}
	}
}
