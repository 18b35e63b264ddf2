package source

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const (
	// More than a broker has in flight at once, and so can send again.
	recentMessages = 1024
	// A broker never sends a message of QoS 0 again, so few of those are worth a place on the disk.
	storedVolatile = 16

	cautionGranted  = "the broker grants only QoS 0, so messages are lost while the agent or its link is down, and the latest ones if the device loses power"
	cautionVolatile = "messages come at QoS 0, so they are lost while the agent or its link is down, and the latest ones if the device loses power; publish at QoS 1 to keep them"
	cautionStray    = "the broker's session still has a topic that the job no longer names, whose messages are dropped; set a new client_id to be rid of it"
	cautionLost     = "the broker has lost this device's session, and with it any messages that waited; turn its persistence on, and let no other client use this client_id"
	cautionSteady   = "many messages are dropped as repeats; if they are steady readings, remove the source's id, or name a key there that changes with each message"
)

// subscriber acknowledges a message only once the device has stored it.
type subscriber struct {
	broker  *wire.Broker
	records table.Messages
	cursor  *wire.Cursor
	// labelled messages have an id, so two with one payload are one message.
	labelled bool
	// volatile is as the cursor's Recent, for QoS 0. repeats counts those dropped in a row.
	volatile []uint64
	repeats  int
	latest   uint64
	caution  string
	stall    stall
	// rejected counts the group's records that were left out.
	columns, rejected int64

	messages chan mqtt.Message
	// onlyVolatile says that the broker grants no more than QoS 0.
	onlyVolatile atomic.Bool
	// hadSession belongs to the goroutine that connects.
	hadSession  bool
	lostSession atomic.Bool
	trouble     atomic.Pointer[string]
	stop        context.CancelFunc
	stopped     sync.WaitGroup
}

func newSubscriber(r Reading, rules table.Rules, cursor *wire.Cursor) *subscriber {
	broker := r.Source.GetBroker()
	return &subscriber{
		broker: broker, records: table.NewMessages(broker.GetTopic(), r.Format(), rules, cursor.GetCarry()), cursor: cursor,
		labelled: rules.ID != "" && !r.Settings.Strict(), volatile: slices.Clone(cursor.GetRecentVolatile()), columns: int64(len(rules.Columns)),
		stall: newStall(r.Settings), messages: make(chan mqtt.Message, 256), hadSession: cursor.GetRow() > 0,
	}
}

func subscribe(r Reading, rules table.Rules, cursor *wire.Cursor) (Feed, error) {
	options, err := ClientOptions(r.Source.GetBroker(), r.Device)
	if err != nil {
		return nil, err
	}
	s := newSubscriber(r, rules, cursor)
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	options.SetDefaultPublishHandler(func(_ mqtt.Client, message mqtt.Message) {
		select {
		case s.messages <- message:
		case <-ctx.Done():
		}
	})
	s.stopped.Go(func() { s.stayConnected(ctx, *options) })
	return s, nil
}

func (s *subscriber) connect(ctx context.Context, options *mqtt.ClientOptions) (mqtt.Client, error) {
	client := mqtt.NewClient(options)
	token := client.Connect()
	err := await(ctx, token)
	if err == nil {
		if s.hadSession && !token.(*mqtt.ConnectToken).SessionPresent() {
			s.lostSession.Store(true)
		}
		s.hadSession = true
		var granted subscription
		granted, err = subscribeTo(ctx, client, filters(s.broker))
		s.onlyVolatile.Store(granted.volatile)
	}
	if err != nil {
		client.Disconnect(0)
		return nil, unusable(s.broker, err)
	}
	return client, nil
}

// stayConnected subscribes anew each time, since a broker may have lost the session.
func (s *subscriber) stayConnected(ctx context.Context, options mqtt.ClientOptions) {
	brief := 0 // connections in a row that did not last
	for wait := moment; ctx.Err() == nil; wait = min(2*wait, 5*time.Second) {
		lost, began := make(chan error, 1), time.Now()
		client, err := s.connect(ctx, options.SetConnectionLostHandler(func(_ mqtt.Client, err error) { lost <- err }))
		if err == nil {
			s.trouble.Store(new(""))
			select {
			case <-ctx.Done():
				client.Disconnect(100)
				return
			case err = <-lost:
				err = fmt.Errorf("the connection to the broker %s was lost: %w", s.broker.GetUrl(), err)
			}
			if brief++; time.Since(began) > 10*time.Second {
				brief = 0
			}
			if brief < 5 {
				wait = moment
			} else {
				err = fmt.Errorf("the broker %s keeps dropping the connection; if another client has the same client_id, give each its own", s.broker.GetUrl())
			}
		}
		s.trouble.Store(new(err.Error()))
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
}

func (s *subscriber) Close() {
	s.stop()
	s.stopped.Wait()
}

func (s *subscriber) Next(ctx context.Context) (g Group) {
	count, row := 0, s.cursor.GetRow()
	for wait := time.After(moment); wait != nil; {
		select {
		case message := <-s.messages:
			s.take(message, &g)
			if count++; count < cap(s.messages) {
				wait = time.After(time.Millisecond) // others in flight share this one's write to disk
			} else {
				wait = nil
			}
		case <-wait:
			wait = nil
		case <-ctx.Done():
			wait = nil
		}
	}
	if s.records.Tick(time.Now()) || count > 0 {
		s.collect(&g)
		g.Merged = s.records.Tally().Merged
		if !s.stall.private {
			s.caution = cmp.Or(s.records.TimesWentBack(), s.caution)
		}
		s.cursor.Carry, s.cursor.RecentVolatile = s.records.Carry(), s.volatile[max(0, len(s.volatile)-storedVolatile):]
		g.Cursor, g.Volatile = proto.CloneOf(s.cursor), g.acks == nil
	}
	if trouble := s.trouble.Load(); trouble != nil {
		g.Listening, g.Waiting = *trouble == "", *trouble
	}
	if g.Caution = s.caution; s.onlyVolatile.Load() && (s.caution == "" || s.caution == cautionVolatile) {
		g.Caution = cautionGranted
	}
	if s.lostSession.Load() {
		g.Caution = cmp.Or(g.Caution, cautionLost)
	}
	// A record that was gathered in vain weighs as its messages do, and one that only waits for the clock not at all.
	fruitless := s.cursor.GetRow() - row
	if s.records.InInterval() || fruitless == 0 {
		fruitless = s.rejected * 2 * s.columns
	}
	s.rejected = 0
	s.stall.note(&g, fruitless, s.records.Awaited())
	// Values that come apart take a round or two to make a record.
	patience := int64(3)
	if s.records.Gathering() {
		patience += 4 * s.columns
	}
	s.stall.explain(&g, "message", patience)
	return g
}

// take drops what comes twice, and the old message that a broker retains for newcomers.
func (s *subscriber) take(message mqtt.Message, g *Group) {
	if message.Qos() > 0 {
		g.acks = append(g.acks, message.Ack)
	}
	if message.Retained() {
		return
	}
	if !slices.ContainsFunc(filters(s.broker), func(filter string) bool { return covers(kinds.Unshared(filter), message.Topic()) }) {
		s.caution = cautionStray
		return
	}
	if message.Qos() == 0 {
		s.caution = cmp.Or(s.caution, cautionVolatile)
	}
	if s.isRepeat(message) {
		if g.Repeats, s.repeats = g.Repeats+1, s.repeats+1; s.labelled && !message.Duplicate() && s.repeats >= 8 && !s.stall.private {
			s.caution = cautionSteady
		}
		return
	}
	s.repeats = 0
	s.cursor.Row++
	now := time.Now()
	s.records.Tick(now)
	s.collect(g)
	switch err := s.records.Add(message.Topic(), message.Payload(), s.cursor.GetRow(), now); {
	case errors.Is(err, table.ErrFiltered): // counted, but not worth a line in the log
		g.Bad, g.cause = g.Bad+1, cmp.Or(g.cause, err)
	case err != nil:
		g.leaveOut(err)
	}
	s.collect(g)
}

// isRepeat knows a message that the broker sends again, and one that its sender does, if it has an id or a time.
// In a strict run it knows only the first, since the second goes by the values.
func (s *subscriber) isRepeat(message mqtt.Message) bool {
	sum := sha256.Sum256(append([]byte(message.Topic()+"\x00"), message.Payload()...))
	mark := binary.BigEndian.Uint64(sum[:])
	again := !s.stall.strict && mark == s.latest && s.records.Timed()
	if s.latest = mark; !s.labelled {
		mark += uint64(message.MessageID())
	}
	if again || (s.labelled || message.Duplicate()) && (slices.Contains(s.cursor.GetRecent(), mark) || slices.Contains(s.volatile, mark)) {
		return true
	}
	remember := func(marks []uint64) []uint64 { return append(marks[max(0, len(marks)+1-recentMessages):], mark) }
	if message.Qos() > 0 {
		s.cursor.Recent = remember(s.cursor.GetRecent())
	} else if s.labelled {
		s.volatile = remember(s.volatile)
	}
	return false
}

// collect moves the records that are complete into the group.
func (s *subscriber) collect(g *Group) {
	for {
		switch record, err := s.records.Take(); {
		case err == nil:
			if record.Fault != nil {
				s.rejected++
			}
			g.add(record)
		case errors.Is(err, io.EOF):
			return
		default:
			s.rejected++
			g.leaveOut(err)
		}
	}
}
