// Package tui shows a job's events on a terminal. It is a view of the event stream
// and nothing more: it reaches no node and no file.
package tui

import (
	"io"
	"sync"

	tea "github.com/charmbracelet/bubbletea"

	"github.com/fogsvd/fogsvd/executor"
)

// Options say where and how to draw. Later releases may add fields.
type Options struct {
	Input  io.Reader
	Output io.Writer
	Color  bool
	// Interrupt is called for each Ctrl-C, and the display stays until it is closed.
	// If it is nil, Ctrl-C and q end the display.
	Interrupt func()
}

// Display is a running TUI.
type Display struct {
	program *tea.Program
	inbox   *inbox
	done    chan struct{}
}

// inbox lets events come at any rate, and the screen be drawn at its own.
type inbox struct {
	mu     sync.Mutex
	events []executor.Event
}

func (i *inbox) take() (events []executor.Event) {
	i.mu.Lock()
	defer i.mu.Unlock()
	events, i.events = i.events, nil
	return events
}

// Start takes over the terminal until [Display.Close], or until the user leaves.
func Start(options Options) *Display {
	d := &Display{inbox: &inbox{}, done: make(chan struct{})}
	d.program = tea.NewProgram(newModel(options, d.inbox),
		tea.WithInput(options.Input), tea.WithOutput(options.Output), tea.WithAltScreen(), tea.WithoutSignalHandler())
	go func() {
		defer close(d.done)
		_, _ = d.program.Run() // it has restored the terminal, whatever happened
	}()
	return d
}

// Show adds an event. It does not block.
func (d *Display) Show(event executor.Event) {
	select {
	case <-d.done:
	default:
		d.inbox.mu.Lock()
		defer d.inbox.mu.Unlock()
		d.inbox.events = append(d.inbox.events, event)
	}
}

// Done is closed once the terminal is restored.
func (d *Display) Done() <-chan struct{} { return d.done }

// Close restores the terminal. It may be called more than once.
func (d *Display) Close() {
	d.program.Quit()
	<-d.done
}
