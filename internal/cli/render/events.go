package render

import (
	"fmt"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
)

// Lines shows events as plain lines, for logs and pipes.
type Lines struct {
	Out, Err Page
	said     map[string]time.Time
	troubled map[string]bool
	bad      map[string]int64
	// open has the episodes that have not ended, as their latest lines had them.
	open map[string]*executor.EpisodeState
}

// A phase that goes on gets a line this often.
const progressEvery = 5 * time.Second

// Show writes what is worth a line. Plans and results are left to the command.
func (l *Lines) Show(event executor.Event) {
	if l.said == nil {
		l.said, l.troubled, l.bad = map[string]time.Time{}, map[string]bool{}, map[string]int64{}
		l.open = map[string]*executor.EpisodeState{}
	}
	switch event.Type {
	case executor.EventPhase:
		l.phase(*event.Phase, event.Time)
	case executor.EventNode:
		l.node(*event.Node)
	case executor.EventWindow:
		l.window(event)
	case executor.EventEpisode:
		l.episode(event.Episode)
	case executor.EventNote, executor.EventAttached:
		l.Out.Line(event.Message)
	case executor.EventWarning:
		l.Err.Diagnostics("Warning: " + event.Message)
	default:
	}
}

func (l *Lines) window(event executor.Event) {
	if event.Result == nil {
		l.Out.Line(event.Message)
		return
	}
	w := event.Result.Live
	l.Out.raw(fmt.Sprintf("%s window %d: %s in %s, σ1 = %.6g, drift %.2g", w.Time.Local().Format(time.TimeOnly), w.Number,
		text.Count(w.Records, "record"), text.Count(w.Panes, "pane"), w.First, w.Drift))
}

func (l *Lines) phase(phase executor.Phase, now time.Time) {
	elapsed := text.Duration(time.Duration(phase.Seconds * float64(time.Second)))
	switch last, begun := l.said[phase.Name]; {
	case phase.State == executor.PhaseDone:
		l.Out.raw(fmt.Sprintf("%-11s %s  %s %s in %s", phase.Name, l.Out.paint(green, "done"), text.Number(phase.Done), phase.Unit, elapsed))
	case !begun:
		l.said[phase.Name] = now
	case now.Sub(last) >= progressEvery && phase.Total > 0 && phase.Name != "pane":
		l.said[phase.Name] = now
		l.Out.raw(fmt.Sprintf("%-11s %3d%%  %s of %s %s after %s", phase.Name, 100*phase.Done/phase.Total, text.Number(phase.Done), text.Number(phase.Total), phase.Unit, elapsed))
	}
}

// node leaves failures to the error that follows them.
func (l *Lines) node(node executor.NodeStatus) {
	if key := "bad " + node.Name; node.Bad > l.bad[node.Name] && time.Since(l.said[key]) >= progressEvery {
		l.said[key], l.bad[node.Name] = time.Now(), node.Bad
		l.Err.Line(strings.TrimSuffix(fmt.Sprintf("%s has left out %s; the latest: %s", node.Name, text.Number(node.Bad), text.Line(node.LastBad)), "; the latest: "))
	}
	if key := "caution " + node.Name; node.Caution != "" && l.said[key].IsZero() {
		l.said[key] = time.Now()
		l.Err.Diagnostics("Warning: " + node.Name + ": " + node.Caution)
	}
	// A device that still answers tells of its silence in an episode.
	if key := "dead " + node.Name; node.Health != executor.HealthLost || node.Lapse != app.Silent {
		delete(l.said, key)
	} else if l.said[key].IsZero() {
		l.said[key] = time.Now()
		l.Out.raw(time.Now().Format(time.TimeOnly+" ") + l.Out.paint(bold+";"+red, "alert") + text.Line(" "+node.Name+": silent, and its agent does not answer"))
	}
	trouble := node.Health == executor.HealthLost || node.Health == executor.HealthStalled
	switch {
	case node.Health == executor.HealthFailed || trouble == l.troubled[node.Name]:
	case node.WarmingUp && node.Health == executor.HealthStalled:
		l.Err.Line(node.Name + ": " + text.Line(node.Reason))
	case trouble:
		l.Err.Line(fmt.Sprintf("%s is %s: %s", node.Name, node.Health, text.Line(node.Reason)))
	default:
		l.Err.Line(node.Name + " goes on")
	}
	l.troubled[node.Name] = trouble
}
