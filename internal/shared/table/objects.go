package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

// objects reads JSON objects, and MQTT messages, whose keys are column names.
type objects struct {
	matcher
	flat flat
	// The keys and the topic of the last object, and where the names were among them.
	// Objects from one source nearly always have the same keys.
	paths     []byte
	topic     string
	positions []int
	// bare says that the last message was one value and no object.
	bare bool
	// strict makes a key that comes twice a [Broken] cell, and no fault of the row.
	strict bool
	// passed is set once a limit has kept some value from having a name.
	passed error
}

// isRemark is for JSON Lines, which has none by rights.
func isRemark(line []byte) bool {
	return bytes.HasPrefix(line, []byte("# ")) || bytes.HasPrefix(line, []byte("//"))
}

func isJSON(ahead [][]byte) bool {
	for _, line := range ahead {
		if line = trim(line); len(line) > 0 && !isRemark(line) {
			return line[0] == '{' || string(line) == "[" || bytes.HasPrefix(line, []byte("[{"))
		}
	}
	return false
}

var (
	errNotObject  = errors.New("it is not one JSON object; JSON Lines has one whole object on each line")
	errList       = errors.New(`it is a JSON list; JSON Lines has one whole object on each line, which "jq -c .[]" makes of it`)
	errNotMessage = misfit{errors.New("it is neither one JSON object nor one value; have the sender publish JSON")}
	errSparkplug  = misfit{errors.New("it is Sparkplug B, which fogsvd does not decode; have the gateway publish JSON on another topic")}
)

// Sparkplug is how the topics of Sparkplug B begin.
const Sparkplug = "spBv1.0/"

// misfit is a fault in the form of a message, as against one in its values.
type misfit struct{ error }

// IsMisfit says that an error does not depend on any reading.
func IsMisfit(err error) bool { return errors.As(err, new(misfit)) }

// TopicKey stands for a message's topic, unless the message has such a key.
const TopicKey = "topic"

// parse takes a line of JSON Lines, or with a topic the payload of a message.
func (o *objects) parse(topic string, payload []byte) error {
	o.bare = topic != "" && len(payload) > 0 && payload[0] != '{' && payload[0] != '['
	switch {
	case strings.HasPrefix(topic, Sparkplug):
		return errSparkplug
	case o.bare:
		o.flat.paths = o.flat.paths[:0]
		o.flat.members = append(o.flat.members[:0], member{value: bytes.Trim(payload, "\"\r")})
	case topic != "" && !o.flat.parse(payload):
		return o.refusal(errNotMessage)
	case topic == "" && len(payload) > 0 && payload[0] == '[':
		return errList
	case topic == "" && (len(payload) == 0 || payload[0] != '{'):
		return errNotObject
	case topic == "" && !o.flat.parse(payload):
		return o.refusal(errNotObject)
	}
	if o.flat.passed != nil {
		o.passed = o.flat.passed
	}
	return nil
}

// refusal names the limit on nesting, if that is why the last value did not parse.
func (o *objects) refusal(otherwise error) error {
	if o.flat.tooDeep {
		return errTooDeep
	}
	return otherwise
}

// keys returns those of the object that was parsed. A bare value goes by its topic.
func (o *objects) keys(topic string) []string {
	if o.bare {
		return []string{topic}
	}
	return o.flat.keys()
}

// inTopic marks a name that stands for the topic itself.
const inTopic = -3

// place finds the names. A key may have its topic in front, and a bare value may go by one level of its topic.
func (o *objects) place(topic string) []int {
	keys := o.keys(topic)
	positions, _ := o.locate(keys)
	try := func(others []string, position func(int) int) {
		found, _ := o.locate(others)
		for i, p := range found {
			if positions[i] == absent && p >= 0 {
				positions[i] = position(p)
			}
		}
	}
	if topic == "" {
		return positions
	}
	if !o.bare {
		for _, joint := range []string{".", "/"} {
			prefixed := make([]string, len(keys))
			for i, key := range keys {
				prefixed[i] = topic + joint + key
			}
			try(prefixed, func(p int) int { return p })
		}
	}
	for _, level := range slices.Backward(strings.SplitN(topic, "/", limits.JSONDepth)) {
		if o.bare && !slices.Contains(positions, 0) {
			try([]string{level}, func(int) int { return 0 })
		}
	}
	if i := slices.Index(o.names, TopicKey); i >= 0 && positions[i] == absent {
		positions[i] = inTopic
	}
	return positions
}

// cells sets cells to the wanted values. An absent key gives a nil cell.
func (o *objects) cells(cells [][]byte, topic string, payload []byte) error {
	if err := o.parse(topic, payload); err != nil {
		return err
	}
	if o.positions == nil || topic != o.topic || len(o.paths) == 0 || !bytes.Equal(o.flat.paths, o.paths) || bytes.Count(o.paths, []byte{0}) != len(o.flat.members) {
		o.paths, o.topic, o.positions = append(o.paths[:0], o.flat.paths...), topic, o.place(topic)
	}
	for i, position := range o.positions {
		switch {
		case position == repeated && o.strict:
			cells[i] = []byte(Broken)
		case position == repeated:
			return misfit{fmt.Errorf("it has the key %q twice; remove one", o.names[i])}
		case position == inTopic:
			cells[i] = []byte(topic)
		case position == absent || position >= len(o.flat.members):
			cells[i] = nil
		case o.flat.members[position].value == nil:
			cells[i] = []byte{}
		default:
			cells[i] = o.flat.members[position].value
		}
	}
	return nil
}

// cutTopic parts a line of "mosquitto_sub -v". A line of JSON Lines has no topic.
func cutTopic(line []byte) (topic string, payload []byte) {
	end := bytes.IndexByte(line, '\t')
	if end < 0 {
		end = bytes.IndexByte(line, ' ')
	}
	if end < 0 || line[0] == '{' {
		return "", line
	}
	return string(line[:end]), trim(line[end+1:])
}

// allKeys returns the keys of the given objects, in order of first appearance.
func (o *objects) allKeys(lines [][]byte, messages, nested bool) (all []string, err error) {
	seen, last := map[string]bool{}, []string(nil)
	var first error
	for n, line := range lines {
		topic, payload := "", trim(line)
		if messages {
			topic, payload = cutTopic(payload)
		}
		err := o.parse(topic, payload)
		if errors.Is(err, errList) && n == 0 && !messages { // its objects may each have a line, but all except the last have a comma
			return nil, fmt.Errorf("line 1: %w", err)
		}
		if errors.Is(err, errTooDeep) && first == nil {
			first = fmt.Errorf("line %d: %w", n+1, err)
		}
		if err != nil {
			continue
		}
		if len(all) > limits.Fields {
			o.passed = errPastFields
			break
		}
		keys := o.keys(topic)
		if slices.Equal(keys, last) {
			continue
		}
		last = keys
		// Keys of one object are different columns, and across objects they may be one.
		var added []string
		for i, key := range keys {
			if folded := fold(key); !seen[folded] && (nested || !o.flat.members[i].nested) {
				all, added = append(all, key), append(added, folded)
			}
		}
		for _, folded := range added {
			seen[folded] = true
		}
	}
	if len(all) == 0 {
		return nil, cmp.Or(first, o.passed, fmt.Errorf("line 1: %w", errNotObject))
	}
	return all, nil
}

// checkKeys refuses a name that no early object has: it is a misspelling, and
// not a run of missing values.
func (o *objects) checkKeys(ahead [][]byte) error {
	keys, err := o.allKeys(ahead, false, true)
	if err != nil {
		return err
	}
	positions, _ := o.locate(keys)
	for i := range positions {
		positions[i] = max(positions[i], absent) // objects may differ in spelling
	}
	err = o.complain(keys, positions)
	if err != nil && o.passed != nil {
		return fmt.Errorf("%w Note that %w", err, o.passed)
	}
	return err
}

// lacks explains why the last message has no value for name i. It suggests keys, and shows no value.
func (o *objects) lacks(i int) error {
	name, keys := o.names[i], o.keys(o.topic)
	hint := text.Suggest(name, keys)
	for _, key := range keys {
		if strings.HasSuffix(fold(key), "."+fold(name)) {
			hint = fmt.Sprintf(" Did you mean %q?", key)
		}
	}
	if hint == "" && o.flat.passed != nil {
		hint = " Note that " + o.flat.passed.Error()
	}
	if hint == "" {
		hint = " Check the job's column names, map them with the source's rename, or add an align block if the values come apart."
	}
	return misfit{fmt.Errorf("it has no key %q.%s", name, hint)}
}

// timed says that the last message carries a time of its own.
func (o *objects) timed() bool {
	return !o.bare && slices.ContainsFunc(o.flat.keys(), func(key string) bool { return spelledAs([]byte(key), "time", "timestamp", "ts") })
}
