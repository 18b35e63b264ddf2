package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// gather waits until every device's last batch is in, or until nothing has come
// for the job's timeout. A cohort that is in the register already stands.
func (l *left) gather(ctx context.Context) (*wire.Cohort, error) {
	if cohort := l.register.GetLatest(); cohort != nil {
		return cohort, nil
	}
	spans := map[string]*wire.Span{}
	for waiting := slices.Clone(l.roster.Load().devices); ; {
		arrived := l.arrived.Next()
		// Stopping at the first device that is not complete keeps a large fleet linear.
		for len(waiting) > 0 && (!l.awaits(waiting[0]) || l.advance(spans, waiting[0].GetName())) {
			waiting = waiting[1:]
		}
		if len(waiting) == 0 {
			return l.formCohort(spans)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-arrived:
			l.callAhead(wire.Decryptor, wire.Right)
		case <-time.After(l.timeout()):
			return l.formCohort(spans)
		}
	}
}

// awaits says that a device may yet send. Whether the cohort may lack one is checked when it is formed.
func (l *left) awaits(device *wire.Peer) bool {
	return !device.GetAbsent() && !slices.Contains(l.config.GetNotStarted(), device.GetName())
}

// advance extends a device's span over the batches held, and reports whether it
// has reached the device's last.
func (l *left) advance(spans map[string]*wire.Span, device string) (complete bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	span := spans[device]
	if span == nil {
		span = &wire.Span{Device: device, First: l.register.GetNext()[device], End: l.register.GetNext()[device]}
		spans[device] = span
	}
	for {
		header := l.header(&wire.BatchID{Device: device, Seq: span.End})
		if header == nil {
			return l.header(&wire.BatchID{Device: device, Seq: span.End - 1}).GetLast()
		}
		span.End++
		span.Records += int64(header.GetRecords())
	}
}

// formCohort takes the devices that are complete. Part of a device never counts.
func (l *left) formCohort(spans map[string]*wire.Span) (*wire.Cohort, error) {
	cohort := &wire.Cohort{Number: 1}
	var absent []string
	for _, device := range l.roster.Load().devices {
		if l.advance(spans, device.GetName()) {
			cohort.Spans = append(cohort.Spans, spans[device.GetName()])
		} else {
			absent = append(absent, fmt.Sprintf("%s (through %s)", device.GetName(), device.GetVia()))
		}
	}
	err := l.checkSize(cohort)
	if len(absent) > 0 && !l.settings.GetAllowAbsent() {
		err = errors.New("bring them back and apply again, or set allow_absent = true to go on without them")
	}
	if len(absent) > 0 && err != nil {
		err = fmt.Errorf("nothing has arrived for %s, and records are still due from %s: %w", l.timeout(), text.Names(absent), err)
	}
	return cohort, err
}
