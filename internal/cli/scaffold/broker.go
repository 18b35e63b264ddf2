package scaffold

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/spec"
)

// heard is the messages of one topic.
type heard struct {
	topic   string
	lines   []byte
	count   int
	outline *survey.Outline
}

func (h *heard) keys() (keys []string) {
	for i, name := range h.outline.Names {
		if h.outline.Numeric[i] {
			keys = append(keys, name)
		}
	}
	return slices.Sorted(slices.Values(keys))
}

// bare says that each message is one value.
func (h *heard) bare() bool { return slices.Equal(h.outline.Names, []string{h.topic}) }

// sortMessages makes a device of each topic with objects of one kind, or else one of all topics with single values.
func (d *Draft) sortMessages() error {
	d.kind, d.Format.Messages = spec.SourceMQTT, true
	topics := map[string]*heard{}
	for line := range bytes.Lines(d.Heard) {
		topic, _, _ := strings.Cut(string(line), "\t")
		if topics[topic] == nil {
			topics[topic] = &heard{topic: topic}
		}
		h := topics[topic]
		h.lines, h.count = append(h.lines, line...), h.count+1
	}
	var all []*heard
	for _, topic := range slices.Sorted(maps.Keys(topics)) {
		if strings.HasPrefix(topic, table.Sparkplug) {
			d.warn("Some topics are Sparkplug B, which fogsvd does not decode.")
			continue
		}
		h := topics[topic]
		// Zigbee2MQTT and discovery describe devices on such topics.
		if h.outline, _ = survey.Peek(bytes.NewReader(h.lines), topic, d.Format); h.outline != nil && h.keys() != nil && !strings.Contains(topic, "/bridge/") && !strings.HasSuffix(topic, "/config") {
			all = append(all, h)
		}
	}
	if all == nil {
		return errors.New(strings.TrimSpace(fmt.Sprintf("no message with numbers came on %q, of %s in all; check the topic, or listen longer with --listen. %s",
			d.Broker.GetTopic(), text.Count(bytes.Count(d.Heard, []byte{'\n'}), "message"), strings.Join(d.Warnings, " "))))
	}
	chosen := likeliest(all)
	var lines []byte
	for _, h := range chosen {
		d.topics, lines = append(d.topics, h.topic), append(lines, h.lines...)
	}
	if len(chosen) < len(all) {
		d.warn("Other kinds of message came too. The job reads only {}; name another topic if those are the wrong ones.", text.Names(d.topics))
	}
	if chosen[0].bare() {
		d.Format.Align, lines = true, inRounds(chosen)
		for i, name := range shortNames(d.topics) {
			d.Format.Rename[name] = d.topics[i]
		}
	}
	d.inputs = []*input{{name: d.Broker.GetTopic(), open: func() (table.Texts, io.Closer, error) {
		return table.One(bytes.NewReader(lines), d.Broker.GetTopic()), io.NopCloser(nil), nil
	}}}
	d.warn("The ranges are wide guesses from {}. Check them, since a record with a value outside them is left out.", text.Count(bytes.Count(lines, []byte{'\n'}), "message"))
	return nil
}

// likeliest returns the topics of the kind that most messages are of. Tasmota's readings win over its other reports.
func likeliest(all []*heard) []*heard {
	kind := func(h *heard) string {
		if h.bare() {
			return ""
		}
		return strings.Join(h.keys(), "\x00")
	}
	weights, best := map[string]int{}, kind(all[0])
	for _, h := range all {
		if weights[kind(h)] += h.count; strings.HasSuffix(h.topic, "/SENSOR") {
			weights[kind(h)] += 1 << 16
		}
		if weights[kind(h)] > weights[best] {
			best = kind(h)
		}
	}
	return slices.DeleteFunc(slices.Clone(all), func(h *heard) bool { return kind(h) != best })
}

// inRounds takes one message of each topic in turn, so that all values get into some record.
func inRounds(all []*heard) (lines []byte) {
	rounds, each := 0, make([][][]byte, len(all))
	for i, h := range all {
		each[i], rounds = slices.Collect(bytes.Lines(h.lines)), max(rounds, h.count)
	}
	for round := range min(rounds, 1000) {
		for _, own := range each {
			lines = append(lines, own[round%len(own)]...)
		}
	}
	return lines
}

// shortNames leaves of each topic the levels that not all have.
func shortNames(topics []string) (list []string) {
	count := map[string]int{}
	for _, topic := range topics {
		for _, level := range slices.Compact(slices.Sorted(strings.SplitSeq(topic, "/"))) {
			count[level]++
		}
	}
	for _, topic := range topics {
		name := strings.Join(slices.DeleteFunc(strings.Split(topic, "/"), func(level string) bool { return count[level] == len(topics) }), "_")
		if name == "" || slices.Contains(list, name) {
			name = topic
		}
		list = append(list, name)
	}
	return list
}
