package source

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/table"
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
	// Repeats counts the messages that were dropped, since they had come before.
	Repeats int64
	// Volatile says that the source will not give these again, and waits for no word that they are stored.
	Volatile bool
	// Caution says what the source risks, if anything. It quotes no value.
	Caution string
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
