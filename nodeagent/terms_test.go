package nodeagent

import (
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func TestAnUnknownRequirementIsRefused(t *testing.T) {
	for words, change := range map[string]func(*wire.Run){
		`the feature "teleport"`: func(r *wire.Run) { r.Terms.Features = append(r.Terms.Features, "teleport") },
		`the app "cluster"`:      func(r *wire.Run) { r.Terms.Settings.App = "cluster" },
		`on_missing = "guess"`:   func(r *wire.Run) { r.Terms.Settings.OnMissing = "guess" },
		`the setting "jitter"`:   func(r *wire.Run) { r.Terms.Settings.Options = []*wire.Option{{Name: "jitter"}} },
		"terms of version 2":     func(r *wire.Run) { r.Terms.Version = 2 },
		"number 999 of Column": func(r *wire.Run) {
			r.Terms.Settings.Columns[0].ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 999, protowire.VarintType), 1))
		},
		"number 99 of Source": func(r *wire.Run) {
			r.Source.ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1))
		},
	} {
		for _, role := range []string{wire.Device, wire.Left} {
			b := newOffer(t, role, underSealed)
			change(b.run)
			refusedFor(t, b.offer(), wire.Refusal_UNKNOWN_REQUIREMENT, words)
			if keys, _ := b.store.Keys(""); len(keys) > 0 {
				t.Errorf("a refused run left %q", keys)
			}
		}
	}
	b := newOffer(t, wire.Device, underSealed)
	b.run.Source.Kind = "tape"
	refusedFor(t, b.offer(), wire.Refusal_UNKNOWN_REQUIREMENT, `kind "tape"`)
}

func TestANodeChecksTheTermsForItself(t *testing.T) {
	for words, change := range map[string]func(*bench){
		"grants are not those": func(b *bench) { b.run.Terms.Grants = b.run.Terms.Grants[:len(b.run.Terms.Grants)-1] },
		"do not list":          func(b *bench) { b.run.Terms.Features = []string{"window"} },
		"share a key or an":    func(b *bench) { b.run.Terms.Layer2[0].Owner = "Right " },
		"no key of 1024 bits":  func(b *bench) { b.run.Terms.Settings.KeyBits = 1024 },
		"does not fit":         func(b *bench) { b.run.Terms.Settings.Columns[0].Max = 64 },
		"are not those of the": func(b *bench) { b.run.Roster.Peers[4].Pin = string(b.ids["stranger"].Pin()) },
		"can be amended": func(b *bench) {
			b.run.Roster.Amendment = &wire.Amendment{Number: 1, Fleet: b.run.GetTerms().GetFleet()}
		},
		"this node as the": func(b *bench) { b.run.Node = "device 2" },
		"another operator": func(b *bench) {
			b.ids["operator 2"] = b.ids["stranger"]
			b.run.Roster, b.run.Terms.Fleet = b.roster("operator 2", wire.Masker, wire.Device)
		},
	} {
		for _, role := range []string{wire.Device, wire.Left} {
			b := newOffer(t, role, underSealed)
			change(b)
			refusedFor(t, b.offer(), wire.Refusal_BAD_TERMS, words)
		}
	}
}

func TestANodeTakesNoKeyOnTheOperatorsWord(t *testing.T) {
	start := func(b *bench) error {
		b.restart()
		_, err := b.as(wire.Operator).Start(b.context(), b.run)
		return err
	}
	b := newOffer(t, wire.Device, underSealed)
	b.makeKeys("")
	b.run.SignedKeys[0].Keys.Seal = b.run.GetTerms().GetNotesKey()
	refusedFor(t, start(b), wire.Refusal_BAD_TERMS, "has not signed its keys")

	b.makeKeys("")
	b.run.Terms.Settings.MinRecords = 1
	refusedFor(t, start(b), wire.Refusal_BAD_TERMS, "has not signed its keys")

	b = newOffer(t, wire.Left, underSealed)
	b.makeKeys("")
	refusedFor(t, start(b), wire.Refusal_BAD_TERMS, "has made no keys")
	b.run.Secrets = b.secrets[wire.Left]
	_, err := b.as(wire.Operator).Propose(b.context(), b.run)
	refusedFor(t, err, wire.Refusal_BAD_TERMS, "makes its own secrets")
}

func TestARunIDServesOnce(t *testing.T) {
	for _, role := range parties[1:] {
		b, ok := newBench(t, role, underSealed), must[*wire.Empty](t)
		// A retry is no replay, also across a restart.
		b.restart()
		ok(b.as(wire.Operator).Start(b.context(), b.run))
		ok(b.as(wire.Operator).Finish(b.context(), &wire.Empty{}))
		b.restart()
		_, err := b.as(wire.Operator).Start(b.context(), b.run)
		refusedFor(t, err, wire.Refusal_REPLAYED_RUN, `served the run "1" before`)
		b.run.Terms.Settings.MinRecords++
		refusedFor(t, b.offer(), wire.Refusal_REPLAYED_RUN, `served the run "1" before`)
		b.run.Terms.Run = "2"
		if err := b.offer(); err != nil {
			t.Errorf("the %s refuses a new run: %v", role, err)
		}
	}
}

func TestTheSameProposalGivesTheSameKeys(t *testing.T) {
	b, keys := newOffer(t, wire.Right, underSealed), must[*wire.SignedKeys](t)
	b.restart()
	first := keys(b.as(wire.Operator).Propose(b.context(), b.run))
	b.restart()
	if !proto.Equal(first, keys(b.as(wire.Operator).Propose(b.context(), b.run))) {
		t.Error("a retry got other keys")
	}
}

func (b *bench) amendment(number int64, names ...string) *wire.Roster {
	roster, fleet := b.roster(append([]string{wire.Operator, wire.Masker}, names...)...)
	roster.Amendment = &wire.Amendment{Number: number, Fleet: fleet}
	return roster
}

func TestAnAmendmentIsCheckedAsTheTermsAre(t *testing.T) {
	b, ok := newBench(t, wire.Left, live), must[*wire.Empty](t)
	set := func(roster *wire.Roster) error {
		_, err := b.as(wire.Operator).SetRoster(b.context(), roster)
		return err
	}
	knows := func(name string) bool { return b.agent.knows(b.ids[name].Pin()) }

	unamended, _ := b.roster(wire.Operator, wire.Masker, "device 3")
	if err := set(unamended); err != nil || knows("device 3") || !knows("device 2") {
		t.Errorf("a roster with no amendment changes the parties: %v", err)
	}
	ok(&wire.Empty{}, set(b.amendment(2, wire.Device, "device 3")))
	b.restart()
	if !knows("device 3") || knows("device 2") {
		t.Error("the amendment has not changed the parties")
	}
	refusedFor(t, set(b.amendment(1, wire.Device, "device 2")), wire.Refusal_BAD_TERMS, "does not come after")
	refusedFor(t, set(b.amendment(2, wire.Device, "device 2")), wire.Refusal_BAD_TERMS, "does not come after")
	refusedFor(t, set(b.amendment(3, wire.Device, wire.Device)), wire.Refusal_BAD_TERMS, "twice")
	swapped := b.amendment(3, wire.Device)
	swapped.Peers[0] = &wire.Peer{Name: wire.Decryptor, Role: wire.Decryptor, Pin: string(b.ids["stranger"].Pin())}
	refusedFor(t, set(swapped), wire.Refusal_BAD_TERMS, "layer-2 nodes are not those")
}

func TestADeviceJoinsAnewOnlyUnderALaterAmendment(t *testing.T) {
	b := newBench(t, wire.Device, live)
	for number, want := range []wire.Refusal_Reason{wire.Refusal_UNSPECIFIED, wire.Refusal_REPLAYED_RUN} {
		must[*wire.Empty](t)(b.as(wire.Operator).Finish(b.context(), &wire.Empty{}))
		b.run.Roster = b.amendment(1, wire.Device)
		if _, err := b.as(wire.Operator).Start(b.context(), b.run); link.Reason(err) != want || (err == nil) != (number == 0) {
			t.Errorf("start %d under amendment 1 gives %v", number+1, err)
		}
	}
}

func TestAnOpeningNeedsItsGrant(t *testing.T) {
	b := newBench(t, wire.Device, underSealed)
	_, err := b.as(wire.Operator).GetScores(b.context(), &wire.Page{})
	refusedFor(t, err, wire.Refusal_NOT_GRANTED, "GetScores")
	b = newBench(t, wire.Left, underSealed)
	_, err = b.as(wire.Device).AwaitModel(b.context(), &wire.Notice{})
	refusedFor(t, err, wire.Refusal_NOT_GRANTED, "AwaitModel")
}

func TestADeviceTakesOnlyTheCheckKeyThatTheTermsName(t *testing.T) {
	b, key := newOffer(t, wire.Device, func(s *wire.Settings) { s.Verify, s.Options = true, nil }), make([]byte, 32)
	b.run.Terms.CheckKeyHash = terms.CheckKeyHash(key)
	b.makeKeys("")
	b.restart()
	b.run.Secrets = &wire.Secrets{CheckKey: append(key[1:], 1)}
	_, err := b.as(wire.Operator).Start(b.context(), b.run)
	refusedFor(t, err, wire.Refusal_BAD_TERMS, "not the one that the terms name")
}
