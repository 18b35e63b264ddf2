package executor

import (
	"fmt"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// EventVersion is the format of events.
const EventVersion = 1

// Event is one line of --json output, and what the TUI is drawn from. It never
// holds a record value, share, seed or key. Later releases may add types.
type Event struct {
	Version int       `json:"format_version"`
	Time    time.Time `json:"time"`
	Type    EventType `json:"type"`
	// Message may hold text from nodes and files, so clean it before showing it.
	Message     string        `json:"message,omitempty"`
	Plan        *planner.Plan `json:"plan,omitempty"`
	Phase       *Phase        `json:"phase,omitempty"`
	Node        *NodeStatus   `json:"node,omitempty"`
	Result      *Result       `json:"result,omitempty"`
	Status      *Status       `json:"status,omitempty"`
	Predictions []Prediction  `json:"predictions,omitempty"`
	Alert       *Alert        `json:"alert,omitempty"`
	Episode     *EpisodeState `json:"episode,omitempty"`
}

// EventType says which of an event's fields are set.
type EventType string

// The types of event.
const (
	// EventPlan has the Plan that the following events are about.
	EventPlan EventType = "plan"
	// EventPhase has a Phase's progress.
	EventPhase EventType = "phase"
	// EventNode has a Node's status.
	EventNode EventType = "node"
	// EventLog has a line of a node's log as its Message, and the Node's name.
	EventLog EventType = "log"
	// EventFactors has the Result as soon as the left node has it, without what the app adds.
	EventFactors EventType = "factors"
	// EventResult has the Result, once it is written.
	EventResult EventType = "result"
	// EventAttached has the Plan of the run that is being watched.
	EventAttached EventType = "attached"
	// EventWindow has a live job's latest Result, or a Message if it has none any more.
	EventWindow EventType = "window"
	// EventAlert has an Alert.
	EventAlert EventType = "alert"
	// EventEpisode has an Episode of any kind, each time that it begins, grows or ends.
	EventEpisode EventType = "episode"
	// EventStatus has the answer to [Workspace.Status].
	EventStatus EventType = "status"
	// EventPredictions has the answer to [Workspace.Recommend].
	EventPredictions EventType = "predictions"
	// These three have a Message.
	EventNote    EventType = "note"
	EventWarning EventType = "warning"
	EventError   EventType = "error"
)

// Phase is the progress of deploy, of approve, of one of the paper's five phases, of app, or
// of the pane that a live job is filling.
type Phase struct {
	Name string `json:"name"`
	// State is "waiting", "running" or "done".
	State string `json:"state"`
	// Total is 0 if it is not known.
	Done    int64   `json:"done"`
	Total   int64   `json:"total"`
	Unit    string  `json:"unit"`
	Seconds float64 `json:"seconds"`
}

// The values of [Phase.State].
const (
	PhaseWaiting = "waiting"
	PhaseRunning = "running"
	PhaseDone    = "done"
)

// NodeStatus is one node as it was last seen.
type NodeStatus struct {
	Name string    `json:"name"`
	Role spec.Role `json:"role,omitempty"`
	// Host is empty for a node on the operator's machine.
	Host    string `json:"host,omitempty"`
	Address string `json:"address,omitempty"`
	Via     string `json:"via,omitempty"`
	// Supervisor is the systemd unit that restarts the agent, in a [Status].
	Supervisor string `json:"supervisor,omitempty"`
	Health     Health `json:"health,omitempty"`
	// Reason says why the node is stalled, lost or failed.
	Reason  string `json:"reason,omitempty"`
	Records int64  `json:"records"`
	// Backlog counts the batches that wait on the node to be sent on.
	Backlog       int64   `json:"backlog"`
	BytesSent     int64   `json:"bytes_sent"`
	BytesReceived int64   `json:"bytes_received"`
	CPUSeconds    float64 `json:"cpu_seconds"`
	PeakMemory    int64   `json:"peak_memory_bytes"`
	// Bad counts the rows or messages that a live device has left out, and LastBad says why.
	Bad     int64  `json:"bad,omitempty"`
	LastBad string `json:"last_bad,omitempty"`
	// Unlearned counts the records that it has scored and left out of the model, since its buffer was full.
	Unlearned int64 `json:"unlearned,omitempty"`
	// Scored counts the records that a live device has scored, where the grants open that.
	Scored int64 `json:"scored,omitempty"`
	// WarmingUp says that it scores and shares nothing until it has its own baseline. Drifting names the columns that drift on it.
	WarmingUp bool   `json:"warming_up,omitempty"`
	Drifting  string `json:"drifting,omitempty"`
	// Lapse is "silent" or "frozen" while a live device is in such an episode. One that is lost counts
	// as silent once the left node too has had nothing from it for the job's silence.
	Lapse string `json:"lapse,omitempty"`
	// HeldUpBy names, on the left node, the devices that panes have to wait for.
	HeldUpBy string `json:"held_up_by,omitempty"`
	// Repeats counts the messages that it has dropped as such, and Caution says what its source risks.
	Repeats int64  `json:"repeats,omitempty"`
	Caution string `json:"caution,omitempty"`
	// Filtered and Merged are those of a [Tally], for a live device.
	Filtered int64 `json:"rows_filtered,omitempty"`
	Merged   int64 `json:"values_merged,omitempty"`
	// Undelivered counts the notifications that wait for a receiver, and Dropped those that had to make room.
	Undelivered int64 `json:"notifications_waiting,omitempty"`
	Dropped     int64 `json:"notifications_dropped,omitempty"`
	// Refused counts those that a receiver can never take, and that were set aside.
	Refused int64 `json:"notifications_refused,omitempty"`
}

// Health is how a node is doing.
type Health string

// A node is stalled while it waits for a peer, and lost while the operator cannot reach it.
const (
	HealthDeploying Health = "deploying"
	HealthIdle      Health = "idle"
	HealthWorking   Health = "working"
	HealthDone      Health = "done"
	HealthStalled   Health = "stalled"
	HealthLost      Health = "lost"
	HealthFailed    Health = "failed"
)

// NewEvent returns an event with its version and the current time.
func NewEvent(kind EventType, message string) Event {
	return Event{Version: EventVersion, Time: time.Now().UTC(), Type: kind, Message: message}
}

// reporter sends events, one at a time.
type reporter struct {
	mu     sync.Mutex
	events func(Event)
	open   openEpisodes
}

func (r *reporter) emit(event Event) {
	if r.events == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	event.Version = EventVersion
	event.Time = time.Now().UTC()
	r.events(event)
}

func (r *reporter) note(message string) { r.emit(Event{Type: EventNote, Message: message}) }

func (r *reporter) warn(message string) { r.emit(Event{Type: EventWarning, Message: message}) }

func (r *reporter) warnOf(n *node, err error) { r.warn(fmt.Sprintf("%s: %v", n, err)) }
