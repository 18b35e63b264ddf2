package tui

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	tea "github.com/charmbracelet/bubbletea"
	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

var update = flag.Bool("update", false, "rewrite the golden files")

var start = time.Date(2030, 1, 2, 3, 4, 0, 0, time.Local)

// scene plays made-up events and keys to a model.
type scene struct {
	*model
	at time.Duration
}

func newScene(devices int, live bool, options Options) *scene {
	plan := &planner.Plan{Job: &spec.Job{Name: "plant", App: spec.AppAnomaly, Protocol: "paillier", Columns: make([]spec.Column, 6)}}
	plan.Nodes = append(plan.Nodes, spec.Node{Name: "gateway", Role: spec.Masker})
	for i, role := range []spec.Role{spec.Left, spec.Decryptor, spec.Right} {
		plan.Nodes = append(plan.Nodes, spec.Node{Name: fmt.Sprintf("core[%d]", i), Role: role})
	}
	for i := range devices {
		plan.Nodes = append(plan.Nodes, spec.Node{Name: fmt.Sprintf("sensor[%d]", i), Role: spec.Device, Via: "gateway"})
	}
	s, kind := &scene{model: newModel(options, &inbox{})}, executor.EventPlan
	if live {
		plan.Job.Window, kind = &spec.Window{Every: time.Minute, Panes: 5}, executor.EventAttached
	}
	s.play(executor.Event{Type: kind, Plan: plan})
	for i, n := range plan.Nodes {
		s.node(executor.NodeStatus{Name: n.Name, Role: n.Role, Via: n.Via, Health: executor.HealthWorking, Records: int64(900 * i), Backlog: int64(i % 3), BytesSent: int64(70_000 * i)})
	}
	return s
}

func (s *scene) play(event executor.Event) {
	event.Time = start.Add(s.at)
	s.inbox.events = append(s.inbox.events, event)
	s.Update(tick(event.Time))
}

func (s *scene) node(status executor.NodeStatus) {
	s.play(executor.Event{Type: executor.EventNode, Node: &status})
}

func (s *scene) phase(name, state string, done, total int64, unit string) {
	s.play(executor.Event{Type: executor.EventPhase, Phase: &executor.Phase{Name: name, State: state, Done: done, Total: total, Unit: unit, Seconds: s.at.Seconds()}})
}

func (s *scene) keys(names ...string) *scene {
	for _, name := range names {
		pressed := tea.KeyMsg{Type: tea.KeyRunes, Runes: []rune(name)}
		switch name {
		case "enter":
			pressed = tea.KeyMsg{Type: tea.KeyEnter}
		case "tab":
			pressed = tea.KeyMsg{Type: tea.KeyTab}
		}
		s.Update(pressed)
	}
	return s
}

func (s *scene) screen(width, height int) string {
	s.Update(tea.WindowSizeMsg{Width: width, Height: height})
	return s.View()
}

func running(devices int, options Options) *scene {
	options.Interrupt = func() {}
	s := newScene(devices, false, options)
	s.at = 2 * time.Second
	s.phase("deploy", executor.PhaseDone, 10, 10, "nodes")
	s.phase("initialize", executor.PhaseDone, 10, 10, "nodes")
	for step := range int64(2) {
		s.at += 5 * time.Second
		s.phase("collect", executor.PhaseRunning, 30_000*(step+1), 90_000, "records")
		s.phase("mask", executor.PhaseRunning, 28_000*(step+1), 90_000, "records")
		s.phase("precompute", executor.PhaseRunning, 4_000*(step+1), 90_000, "records")
	}
	return s
}

func troubled(reason string, options Options) *scene {
	s := running(196, options)
	s.node(executor.NodeStatus{Name: "sensor[150]", Role: spec.Device, Host: "attic.local", Via: "gateway", Health: executor.HealthFailed, Reason: reason, Bad: 2, LastBad: reason})
	s.node(executor.NodeStatus{Name: "sensor[151]", Role: spec.Device, Health: executor.HealthLost, Reason: "its host does not answer"})
	s.node(executor.NodeStatus{Name: "sensor[190]", Role: spec.Device, Health: executor.HealthStalled, Reason: "waiting for gateway", Backlog: 2})
	for _, line := range []string{`level=INFO msg="run started" role=device`, `level=ERROR msg="run failed" cause=` + reason} {
		s.play(executor.Event{Type: executor.EventLog, Message: line, Node: &executor.NodeStatus{Name: "sensor[150]"}})
	}
	return s
}

func live(id string, options Options) *scene {
	s := newScene(4, true, options)
	for step := range int64(2) {
		s.at += 5 * time.Second
		for _, name := range []string{"collect", "mask", "precompute"} {
			s.phase(name, executor.PhaseRunning, 5000+400*step, 0, "records")
		}
	}
	s.phase("pane", executor.PhaseRunning, 45_000, 60_000, "ms")
	s.phase("decompose", executor.PhaseRunning, 12, 0, "windows")
	s.phase("app", executor.PhaseRunning, 2, 0, "alerts")
	windows := &executor.Live{Panes: 5}
	for i := range int64(12) {
		windows.Window = executor.Window{Number: i + 1, Drift: float64(i*i%7) / 1000}
		windows.History = append(windows.History, windows.Window)
	}
	s.play(executor.Event{Type: executor.EventWindow, Result: &executor.Result{Records: 2400, Live: windows, SingularValues: []float64{96, 55.5, 12}, Explained: []float64{0.64, 0.21, 0.01}}})
	s.watchFor(20 * time.Second)
	s.fault("sensor[0]", "flow", 241, false, 1.4, 3.14)
	s.watchFor(15 * time.Second)
	s.play(executor.Event{Type: executor.EventEpisode, Episode: &executor.EpisodeState{
		Episode: executor.Episode{Device: "sensor[3]", Kind: "silent", Start: start.Add(s.at)}, Open: true,
	}})
	s.watchFor(2 * time.Minute)
	excesses := make([]float64, 31)
	for i := range excesses {
		excesses[i] = 53 * float64(i+2) / 32
	}
	s.fault("sensor[2]", id, 1200, true, excesses...)
	return s
}

func (s *scene) watchFor(length time.Duration) {
	for end := s.at + length; s.at < end; s.at += time.Second {
		s.Update(tick(start.Add(s.at)))
	}
}

// fault flags a record each second, as a watcher hears of it.
func (s *scene) fault(device, blame string, row int64, goesOn bool, excesses ...float64) {
	e := executor.Episode{Device: device, Kind: "fault", FirstRow: row, Blame: blame, Start: start.Add(s.at), File: "today.csv"}
	for _, excess := range excesses {
		e.LastRow, e.End, e.Peak = row+e.Records, start.Add(s.at), max(e.Peak, excess)
		e.Records++
		s.play(executor.Event{Type: executor.EventAlert, Alert: &executor.Alert{Anomaly: executor.Anomaly{Device: device, Row: e.LastRow, Excess: excess}, Time: e.End}})
		s.play(executor.Event{Type: executor.EventEpisode, Episode: &executor.EpisodeState{Episode: e, Open: true, Latest: excess}})
		s.at += time.Second
	}
	if !goesOn {
		s.play(executor.Event{Type: executor.EventEpisode, Episode: &executor.EpisodeState{Episode: e}})
	}
}

const cause = `readings.csv, row 12 (line 13), column "co2": the value is outside the range 0 to 5000; widen min and max`

func scenes(words string, options Options) map[string]*scene {
	return map[string]*scene{
		"running": running(6, options), "help": running(6, options).keys("?"), "live": live(words, options).keys("tab"),
		"plant": live(words, options), "device": live(words, options).keys("t", "enter"), "legend": live(words, options).keys("?"),
		"troubled": troubled(words, options), "found": troubled(words, options).keys("t"), "details": troubled(words, options).keys("t", "enter"),
	}
}

func TestScreensMatchTheirGoldenFiles(t *testing.T) {
	for name, s := range scenes(cause, Options{}) {
		for _, size := range [][2]int{{80, 24}, {132, 40}} {
			path, got := filepath.Join("testdata", fmt.Sprintf("%s-%dx%d.txt", name, size[0], size[1])), s.screen(size[0], size[1])+"\n"
			if *update {
				_ = os.WriteFile(path, []byte(got), 0o644)
			}
			if want, _ := os.ReadFile(path); got != string(want) {
				t.Errorf("%s differs; if this is meant, run with -update:\n%s", path, got)
			}
		}
	}
}

func TestNoTextEscapesOrOverflows(t *testing.T) {
	hostile := "\x1b[2J\x1b]0;title\x07\u009b31m\r\n\u202e" + strings.Repeat("温度", 200)
	ours := regexp.MustCompile("\x1b\\[(0|1|2|(1;)?3[1256])m")
	for name, s := range scenes(hostile, Options{Color: true}) {
		s.job.Name = hostile
		for width := 1; width < 200; width += 13 {
			for height := 1; height < 70; height += 6 {
				lines := strings.Split(s.screen(width, height), "\n")
				for _, line := range lines {
					if len(lines) > height || ansi.StringWidth(line) > width || strings.ContainsAny(ours.ReplaceAllString(line, ""), "\x1b\x07\r\u009b\u202e") {
						t.Fatalf("%s at %d×%d has %d lines, among them %q", name, width, height, len(lines), line)
					}
				}
			}
		}
		if !ours.MatchString(s.screen(80, 24)) {
			t.Errorf("%s has no colour", name)
		}
	}
}

func TestOnlyAWatcherLeavesWithQ(t *testing.T) {
	q := tea.KeyMsg{Type: tea.KeyRunes, Runes: []rune("q")}
	if running(3, Options{}).press(q) != nil || live("", Options{}).press(q) == nil {
		t.Error("q must end a watch, and must not end an apply")
	}
}
