package tui

import (
	"slices"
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
	// chosen names the node that the user has selected, and top is the position of the first one on screen.
	chosen string
	top    int
	// marked is the node that the list on screen points at.
	marked *node
	// protocol shows the phases and all nodes, where the devices and their episodes would be.
	protocol, details, help, stopping bool
}

type keys struct{ move, page, ends, trouble, details, flip, help, leave key.Binding }

func newModel(options Options, inbox *inbox) *model {
	bind := func(label, does string, names ...string) key.Binding {
		return key.NewBinding(key.WithKeys(names...), key.WithHelp(label, does))
	}
	m := &model{options: options, inbox: inbox, styles: newStyles(options.Color), width: 80, height: 24, keys: keys{
		move:    bind("↑↓", "select", "up", "down", "k", "j"),
		page:    bind("pgup pgdn", "a page of nodes", "pgup", "pgdown"),
		ends:    bind("g G", "first and last node", "home", "end", "g", "G"),
		trouble: bind("t", "next in trouble", "t"),
		details: bind("enter", "details", "enter"),
		flip:    bind("tab", "nodes or devices", "tab"),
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
		m.sample(m.now)
		return m, nextTick()
	case tea.WindowSizeMsg:
		if message.Width > 0 && message.Height > 0 {
			m.width, m.height = message.Width, message.Height
		}
	case tea.KeyMsg:
		if message.Type != tea.KeyRunes || message.Paste || len(message.Runes) == 1 {
			return m, m.press(message)
		}
		// Over a slow link, several keys come as one message.
		var commands []tea.Cmd
		for _, letter := range message.Runes {
			commands = append(commands, m.press(tea.KeyMsg{Type: tea.KeyRunes, Runes: []rune{letter}}))
		}
		return m, tea.Batch(commands...)
	}
	return m, nil
}

func (m *model) showsPlant() bool { return m.watchesPlant() && !m.protocol }

// listed returns the nodes that the screen lists, in its order.
func (m *model) listed() []*node {
	if m.showsPlant() {
		return m.devices()
	}
	return m.nodes
}

// selected is the position of the chosen node in a list, or else the first.
func (m *model) selected(list []*node) int {
	return max(0, slices.IndexFunc(list, func(n *node) bool { return n.Name == m.chosen }))
}

func (m *model) move(by int) {
	if list := m.listed(); len(list) > 0 {
		m.chosen = list[max(0, min(m.selected(list)+by, len(list)-1))].Name
	}
}

// seekTrouble selects the next node in trouble. If only a fog node is, it turns to the screen that has those.
func (m *model) seekTrouble() {
	list := m.listed()
	from := m.selected(list)
	for step := range list {
		if n := list[(from+step+1)%len(list)]; n.troubled() {
			m.chosen = n.Name
			return
		}
	}
	if n := m.worst(); n != nil {
		m.protocol = true
		m.chosen = n.Name
	}
}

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
		m.seekTrouble()
	case key.Matches(pressed, m.keys.flip):
		m.protocol = !m.protocol
		m.details, m.help = false, false
	case key.Matches(pressed, m.keys.details):
		m.move(0) // the details stay with one device when the order changes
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
