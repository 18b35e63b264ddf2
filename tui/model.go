package tui

import (
	"time"

	"github.com/charmbracelet/bubbles/key"
	tea "github.com/charmbracelet/bubbletea"
)

type model struct {
	board
	styles
	options       Options
	inbox         *inbox
	keys          keys
	width, height int
	now           time.Time
	// selected is a node's position, and top that of the first one on screen.
	selected, top           int
	details, help, stopping bool
}

type keys struct{ move, page, ends, trouble, details, help, leave key.Binding }

func newModel(options Options, inbox *inbox) *model {
	bind := func(label, does string, names ...string) key.Binding {
		return key.NewBinding(key.WithKeys(names...), key.WithHelp(label, does))
	}
	m := &model{options: options, inbox: inbox, styles: newStyles(options.Color), width: 80, height: 24, keys: keys{
		move:    bind("↑↓", "select", "up", "down", "k", "j"),
		page:    bind("pgup pgdn", "a page of nodes", "pgup", "pgdown"),
		ends:    bind("g G", "first and last node", "home", "end", "g", "G"),
		trouble: bind("t", "next in trouble", "t"),
		details: bind("enter", "details and log", "enter"),
		help:    bind("?", "help", "?"),
		leave:   bind("q", "leave", "q", "ctrl+c"),
	}}
	if options.Interrupt != nil {
		m.keys.leave = bind("ctrl+c", "stop", "ctrl+c")
	}
	return m
}

type tick time.Time

func nextTick() tea.Cmd {
	return tea.Tick(100*time.Millisecond, func(now time.Time) tea.Msg { return tick(now) })
}

func (m *model) Init() tea.Cmd { return func() tea.Msg { return tick(time.Now()) } }

func (m *model) Update(message tea.Msg) (tea.Model, tea.Cmd) {
	switch message := message.(type) {
	case tick:
		for _, event := range m.inbox.take() {
			m.apply(event)
		}
		m.now = time.Time(message)
		m.move(0)
		return m, nextTick()
	case tea.WindowSizeMsg:
		if message.Width > 0 && message.Height > 0 {
			m.width, m.height = message.Width, message.Height
		}
	case tea.KeyMsg:
		return m, m.press(message)
	}
	return m, nil
}

func (m *model) move(by int) { m.selected = max(0, min(m.selected+by, len(m.nodes)-1)) }

func (m *model) press(pressed tea.KeyMsg) tea.Cmd {
	direction := 1
	switch pressed.String() {
	case "up", "k", "pgup", "home", "g":
		direction = -1
	case "esc":
		m.details, m.help = false, false
	}
	switch {
	case key.Matches(pressed, m.keys.move):
		m.move(direction)
	case key.Matches(pressed, m.keys.page):
		m.move(direction * max(1, m.height-18))
	case key.Matches(pressed, m.keys.ends):
		m.move(direction * len(m.nodes))
	case key.Matches(pressed, m.keys.trouble):
		for step := 1; step <= len(m.nodes); step++ {
			if next := (m.selected + step) % len(m.nodes); m.nodes[next].troubled() {
				m.selected = next
				break
			}
		}
	case key.Matches(pressed, m.keys.details):
		m.details, m.help = !m.details, false
	case key.Matches(pressed, m.keys.help):
		m.help = !m.help
	case key.Matches(pressed, m.keys.leave) && m.options.Interrupt == nil:
		return tea.Quit
	case key.Matches(pressed, m.keys.leave):
		m.stopping = true
		go m.options.Interrupt() // it may close the display, which waits for this function
	}
	return nil
}
