package cli

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/term"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/cli/render"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/spec"
)

func isTerminal(file *os.File) bool {
	return term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

func (c *cli) page(file *os.File) render.Page {
	page := render.Page{Out: file}
	if isTerminal(file) {
		page.Color = !c.noColor && os.Getenv("NO_COLOR") == ""
		page.Width, _, _ = term.GetSize(int(file.Fd())) // 0 if it does not say
	}
	return page
}

func (c *cli) out() render.Page { return c.page(os.Stdout) }

func (c *cli) errs() render.Page { return c.page(os.Stderr) }

func writeJSON[Line executor.Event | owner.Request | owner.Entry | federationShown | deviceShown | offerShown](line Line) {
	_ = json.NewEncoder(os.Stdout).Encode(line)
}

// say writes a line of the command's own.
func (c *cli) say(message string) {
	if c.json {
		writeJSON(executor.NewEvent(executor.EventNote, message))
	} else {
		c.out().Line(message)
	}
}

func (c *cli) warn(message string) {
	if c.json {
		writeJSON(executor.NewEvent(executor.EventWarning, message))
	} else {
		c.errs().Diagnostics("Warning: " + message)
	}
}

func (c *cli) showError(err error) {
	if c.json {
		writeJSON(executor.NewEvent(executor.EventError, err.Error()))
	}
	if problems := new(*spec.Problems); errors.As(err, problems) {
		c.errs().Diagnostics(err.Error())
	} else {
		c.errs().Diagnostics("Error: " + err.Error())
	}
}

// ask returns the user's next line. It gives up when ctx ends.
func ask(ctx context.Context, question string, read func() (string, error)) (string, error) {
	_, _ = fmt.Fprint(os.Stderr, question)
	type answer struct {
		line string
		err  error
	}
	answered := make(chan answer, 1)
	go func() {
		line, err := read()
		answered <- answer{line, err}
	}()
	select {
	case <-ctx.Done():
		return "", context.Cause(ctx)
	case a := <-answered:
		return a.line, a.err
	}
}

var stdin = bufio.NewReader(os.Stdin)

func readLine() (string, error) {
	line, err := stdin.ReadString('\n')
	if line != "" {
		err = nil
	}
	return strings.TrimSpace(line), err
}

func (c *cli) confirm(ctx context.Context, question string) error {
	if c.json {
		return errors.New("--json cannot ask for approval; add --auto-approve")
	}
	answer, err := ask(ctx, "\n"+question+" Only \"yes\" goes ahead: ", readLine)
	_, _ = fmt.Fprintln(os.Stderr)
	switch {
	case ctx.Err() != nil:
		return err
	case err != nil:
		return errors.New("there is nobody to ask for approval, so nothing was changed; add --auto-approve")
	case answer != "yes":
		return errors.New("the answer was not \"yes\", so nothing was changed")
	}
	return nil
}

var errInterrupted = errors.New("interrupted")

// interrupts makes the first Ctrl-C stop cleanly, and the second at once.
type interrupts struct {
	mu     sync.Mutex
	count  int
	cancel context.CancelCauseFunc
	// restore puts the terminal back, if something has changed it.
	restore func()
}

func (c *cli) catchInterrupts() (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(context.Background())
	c.interrupts.cancel = cancel
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		for range signals {
			c.interrupts.raise()
		}
	}()
	return ctx, func() { signal.Stop(signals) }
}

func (i *interrupts) raise() {
	i.mu.Lock()
	if i.count++; i.count == 1 {
		i.mu.Unlock()
		i.cancel(errInterrupted)
		return
	}
	if i.restore != nil {
		i.restore()
	}
	// State is whole at every moment, and the system releases its lock.
	_, _ = fmt.Fprintln(os.Stderr, "\nStopped at once. The next \"fogsvd apply\" recovers.")
	os.Exit(1)
}

func (i *interrupts) onExit(restore func()) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.restore = restore
}
