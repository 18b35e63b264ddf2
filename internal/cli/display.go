package cli

import (
	"bytes"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/cli/render"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/tui"
)

// display shows the event stream as JSON, as lines, or in the TUI.
type display struct {
	*cli
	lines render.Lines

	mu sync.Mutex
	// screen is set while the TUI is up. plan is the event that it has to start with.
	screen *tui.Display
	plan   executor.Event
	// leave ends a watch. It is nil during an apply.
	leave func()
	// kept is what is left on the terminal after the TUI.
	kept   bytes.Buffer
	window *executor.Result
}

func (c *cli) display() *display {
	return &display{cli: c, lines: render.Lines{Out: c.out(), Err: c.errs()}}
}

func (d *display) show(event executor.Event) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if event.Plan != nil {
		d.plan = event
	}
	if event.Type == executor.EventAttached || event.Type == executor.EventPhase {
		d.openScreen()
	}
	switch {
	case d.json:
		writeJSON(event)
	case d.screen != nil:
		d.screen.Show(event)
		d.keep(event)
	case event.Type == executor.EventPlan:
		d.out().Plan(event.Plan)
	default:
		d.lines.Show(event)
	}
	if event.Type == executor.EventPlan && (event.Plan.HasChanges() || event.Plan.Resume) {
		d.showWarnings(event.Plan)
	}
}

// openScreen waits for work to begin, so that every question has been asked by then.
func (d *display) openScreen() {
	if d.screen != nil || d.json || d.plain || !isTerminal(os.Stdout) || !term.IsTerminal(int(os.Stdin.Fd())) || !inForeground() {
		return
	}
	options, leave := tui.Options{Input: os.Stdin, Output: os.Stdout, Color: d.out().Color}, d.leave
	if leave == nil {
		options.Interrupt = d.interrupts.raise
	}
	screen := tui.Start(options)
	d.screen = screen
	d.interrupts.onExit(screen.Close)
	if d.plan.Time = time.Now(); leave == nil {
		screen.Show(d.plan)
		return
	}
	go func() {
		<-screen.Done()
		leave()
	}()
}

// A job in the background would be stopped for touching the terminal.
func inForeground() bool {
	group, err := unix.IoctlGetInt(int(os.Stdin.Fd()), unix.TIOCGPGRP)
	return err == nil && group == unix.Getpgrp()
}

func (d *display) keep(event executor.Event) {
	page := d.out()
	page.Out = &d.kept
	switch {
	case event.Type == executor.EventWindow:
		d.window = event.Result
	case d.kept.Len() > 1<<16:
	case event.Type == executor.EventNote || event.Type == executor.EventWarning || event.Phase != nil && event.Phase.State == executor.PhaseDone:
		(&render.Lines{Out: page, Err: page}).Show(event)
	}
}

// close restores the terminal, and leaves behind what the TUI showed of note.
func (d *display) close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.screen == nil {
		return
	}
	d.screen.Close()
	d.screen = nil
	if _, _ = d.kept.WriteTo(os.Stdout); d.window != nil {
		d.out().Result(d.window)
	}
}

func (d *display) busy() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.screen != nil
}

func (c *cli) showWarnings(plan *planner.Plan) {
	if !c.json && len(plan.Warnings) > 0 {
		c.errs().Diagnostics("\n" + plan.Job.Explain(plan.Warnings).Error() + "\n")
		return
	}
	for _, warning := range plan.Warnings {
		c.warn(warning.Summary + ". " + warning.Detail)
	}
}

func (c *cli) showResult(result *executor.Result) {
	if !c.json {
		c.out().Result(result)
	}
	for _, warning := range result.Warnings {
		c.warn(warning)
	}
}
