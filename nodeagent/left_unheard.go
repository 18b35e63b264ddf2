package nodeagent

import (
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// rollCall notices the devices from which no batch has come for the job's silence. A dead device cannot say that it is silent.
type rollCall struct {
	left    *left
	heard   map[string]heard
	unheard []string
}

// heard is a device's first batch that has not come, and since when it has been that one.
type heard struct {
	seq   int64
	since time.Time
}

func (r *rollCall) take() {
	l := r.left
	var unheard []string
	if silence := app.Silence(terms.Tune(l.settings, l.tuning())); silence > 0 {
		r.update()
		for name, latest := range r.heard {
			if time.Since(latest.since) >= silence {
				unheard = append(unheard, name)
			}
		}
	}
	slices.Sort(unheard)
	if !slices.Equal(unheard, r.unheard) {
		r.unheard = unheard
		l.progress.update(func(s *wire.Status) { s.Unheard = unheard })
	}
}

func (r *rollCall) update() {
	l := r.left
	l.mu.Lock()
	defer l.mu.Unlock()
	earlier := r.heard
	r.heard = map[string]heard{}
	for _, device := range l.roster.Load().devices {
		name := device.GetName()
		latest, known := earlier[name]
		seq := max(latest.seq, l.register.GetNext()[name])
		for l.header(&wire.BatchID{Device: name, Seq: seq}) != nil {
			seq++
		}
		if !known || seq != latest.seq {
			latest = heard{seq: seq, since: time.Now()}
		}
		r.heard[name] = latest
	}
}
