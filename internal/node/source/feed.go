package source

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Feed is a source that has no end. Trouble does not stop it: it says what it
// waits for, and goes on trying.
type Feed interface {
	// Next returns what has arrived. It waits for a moment if nothing has.
	Next(ctx context.Context) Group
	Close()
}

const moment = 50 * time.Millisecond

func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(moment):
	}
}

// Group is some rows or messages.
type Group struct {
	Records []table.Record
	// Bad counts those that are left out, and LastBad says why the latest was.
	Bad     int64
	LastBad string
	// Cursor is the place after them. It is nil if nothing has moved.
	Cursor *wire.Cursor
	// Listening says that what arrives from now on will be read, and Waiting why not.
	Listening bool
	Waiting   string
	acks      []func()
}

// Urgent says that the source waits to hear that the group is stored. Any other
// source can be read again from an earlier cursor.
func (g *Group) Urgent() bool { return len(g.acks) > 0 }

// Acknowledge tells the source that the group is safely stored.
func (g *Group) Acknowledge() {
	for _, ack := range g.acks {
		ack()
	}
}

func (g *Group) add(record table.Record) {
	record.Values = slices.Clone(record.Values)
	if g.Records = append(g.Records, record); record.Outside {
		g.leaveOut(fmt.Errorf("row %d has a value outside its range, so it is scored but kept out of the model", record.Row))
	}
}

func (g *Group) leaveOut(why error) {
	g.Bad, g.LastBad = g.Bad+1, strings.ToValidUTF8(why.Error(), "?")
}

// OpenFeed goes on from a cursor, which is nil at first.
func OpenFeed(settings *wire.Settings, source *wire.Source, cursor *wire.Cursor, device *identity.Identity) (Feed, error) {
	r := rules(settings, source)
	r.Scored = settings.GetApp() == "anomaly"
	if cursor = proto.CloneOf(cursor); cursor == nil {
		cursor = &wire.Cursor{}
	}
	switch {
	case source.GetBroker() != nil:
		return subscribe(source.GetBroker(), table.NewMessages(source.GetBroker().GetTopic(), format(settings, source), r), cursor, r.ID != "", device)
	case source.GetFollow():
		return &follower{path: source.GetPath(), format: format(settings, source), rules: r, cursor: cursor}, nil
	}
	return newSensor(r, source, cursor.GetRow()), nil
}

// sensor is a synthetic source at a steady rate, with a fault now and then.
type sensor struct {
	*synthetic
	rate       float64
	faultEvery int64 // in rows
	began      time.Time
	first      int64
}

func newSensor(rules table.Rules, source *wire.Source, row int64) *sensor {
	s := &sensor{synthetic: newSynthetic(rules, fmt.Sprint(source.GetPath(), row), math.MaxInt64), rate: source.GetRate(), began: time.Now(), first: row}
	if s.row = row; source.GetFaultEveryNs() > 0 {
		s.faultEvery = max(4, int64(time.Duration(source.GetFaultEveryNs()).Seconds()*s.rate))
	}
	return s
}

func (s *sensor) Next(ctx context.Context) (g Group) {
	pause(ctx)
	for due := s.first + int64(time.Since(s.began).Seconds()*s.rate); s.row < due && len(g.Records) < 10_000; {
		// For three records, the first column parts with the others.
		if s.fault = 0; s.faultEvery > 0 && s.row >= s.faultEvery && s.row%s.faultEvery < 3 {
			s.fault = 0.3
		}
		record, _ := s.synthetic.Next()
		g.Records, g.Cursor = append(g.Records, record), &wire.Cursor{Row: s.row}
	}
	g.Listening = true
	return g
}

func (*sensor) Close() {}
