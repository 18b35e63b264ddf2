package spec

import (
	"math"
	"time"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// windowSetting is the block that makes a job live.
func windowSetting() setting {
	return setting{
		name: "window", blocks: []hcl.BlockHeaderSchema{{Type: "window"}},
		read: func(b block, j *Job) { j.Window = b.window() },
		show: showWindow,
		give: func(j *Job, s *wire.Settings) {
			if w := j.Window; w != nil {
				s.Window = &wire.Windowing{EveryNs: int64(w.Every), Records: w.Records, Panes: int32(w.Panes)}
			}
		},
		take: func(j *Job, s *wire.Settings) {
			j.Window = nil
			if w := s.GetWindow(); w != nil {
				j.Window = &Window{Every: time.Duration(w.GetEveryNs()), Records: w.GetRecords(), Panes: int(w.GetPanes())}
			}
		},
		copy: func(to, from *Job) {
			if to.Window != nil && from.Window != nil {
				to.Window = &Window{Every: from.Window.Every, Records: to.Window.Records, Panes: from.Window.Panes}
			}
		},
	}
}

func (b block) window() *Window {
	source := b.child("window")
	if source == nil {
		return nil
	}
	b = b.open(source, b.scope, "every records panes")
	w := &Window{
		Every:   b.duration("every", 0),
		Records: int64(b.integer("records", 0, 1, math.MaxInt32)),
		Panes:   b.integer("panes", 1, 1, limits.Panes),
	}
	switch {
	case !b.has("every") && !b.has("records"):
		b.fail(b.place.Of(""), "A window needs a length", `Say when a pane closes: every = "1m", records = 1000, or both for whichever comes first.`)
	case w.Every != 0 && w.Every < limits.ShortestPane:
		b.invalid("every", `It must be "100ms" or longer.`)
	}
	return w
}

// The records of a pane fix the size of a batch, so they cannot change in place.
func showWindow(j *Job) []Setting {
	w := j.Window
	if w == nil {
		return nil
	}
	shown := []Setting{{Name: "window.panes", Value: number(w.Panes), Effect: Tunable}, {Name: "window.records", Value: number(w.Records)}}
	if w.Every > 0 {
		shown = append(shown, Setting{Name: "window.every", Value: quoted(w.Every.String()), Effect: Tunable})
	}
	return shown
}
