package terms

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

func example() *wire.Terms {
	t := Draw("café", &wire.Settings{
		App: "anomaly", Protocol: "sealed", Variance: 0.75, Window: &wire.Windowing{},
		Columns: []*wire.Column{{Name: "a\"b", Min: -5, Max: 7}}, Options: []*wire.Option{{Name: "confidence", Number: 0.5}},
	})
	t.Grants = t.GetGrants()[:1]
	t.NotesKey = []byte{1, 255}
	return t
}

// Nodes of different releases must come to one digest, so this never changes.
func TestTheEncodingIsPinned(t *testing.T) {
	const want = `version = 1
job = "caf\u00e9"
settings = {}
settings.app = "anomaly"
settings.protocol = "sealed"
settings.variance = 0x1.8p-01
settings.columns[0] = {}
settings.columns[0].name = "a\"b"
settings.columns[0].min = -5
settings.columns[0].max = 7
settings.window = {}
settings.options[0] = {}
settings.options[0].name = "confidence"
settings.options[0].number = 0x1p-01
grants[0] = {}
grants[0].what = "shares"
grants[0].to = "masker"
features[0] = "window"
notes_key = 01ff
`
	if got := string(Canonical(example())); got != want {
		t.Errorf("the encoding is\n%s", got)
	}
	if sum := sha256.Sum256([]byte("fogsvd terms\n" + want)); Digest(example()) != hex.EncodeToString(sum[:]) {
		t.Errorf("the digest is %s", Digest(example()))
	}
}

// An agent that takes the power of ten for 1 must refuse such a run.
func TestNegativeDecimalsAreAFeature(t *testing.T) {
	s := example().GetSettings()
	s.Columns[0].Decimals = -3
	if got := Draw("job", s).GetFeatures(); !slices.Contains(got, "negative_decimals") {
		t.Errorf("got %q", got)
	}
}

// Each field, at any depth, is set alone. No two may give one digest.
func TestTheDigestCoversEveryField(t *testing.T) {
	seen := map[string]string{Digest(&wire.Terms{}): "nothing"}
	var walk func(path []protoreflect.FieldDescriptor, fields protoreflect.FieldDescriptors)
	walk = func(path []protoreflect.FieldDescriptor, fields protoreflect.FieldDescriptors) {
		for i := range fields.Len() {
			field, terms := fields.Get(i), &wire.Terms{}
			if field.Name() == "inherited" {
				continue
			}
			message := terms.ProtoReflect()
			for _, step := range path {
				message = set(t, message, step).Message()
			}
			set(t, message, field)
			if other, ok := seen[Digest(terms)]; ok {
				t.Errorf("%s gives the digest of %s", field.FullName(), other)
			}
			seen[Digest(terms)] = string(field.FullName())
			if field.Message() != nil {
				walk(append(slices.Clone(path), field), field.Message().Fields())
			}
		}
	}
	walk(nil, (&wire.Terms{}).ProtoReflect().Descriptor().Fields())
	if len(seen) < 50 {
		t.Errorf("%d fields were tried", len(seen))
	}
}

func set(t *testing.T, message protoreflect.Message, field protoreflect.FieldDescriptor) protoreflect.Value {
	value, ok := map[protoreflect.Kind]protoreflect.Value{
		protoreflect.StringKind: protoreflect.ValueOfString("x"), protoreflect.BytesKind: protoreflect.ValueOfBytes([]byte{1}),
		protoreflect.BoolKind: protoreflect.ValueOfBool(true), protoreflect.DoubleKind: protoreflect.ValueOfFloat64(1),
		protoreflect.Int32Kind: protoreflect.ValueOfInt32(1), protoreflect.Int64Kind: protoreflect.ValueOfInt64(1),
		protoreflect.Sint64Kind: protoreflect.ValueOfInt64(1),
	}[field.Kind()]
	switch {
	case field.IsMap() || !ok && field.Message() == nil:
		t.Fatalf("the encoding has no form for %s", field.FullName())
	case field.IsList() && !ok:
		return message.Mutable(field).List().AppendMutable()
	case !ok:
		return message.Mutable(field)
	case field.IsList():
		message.Mutable(field).List().Append(value)
	default:
		message.Set(field, value)
	}
	return value
}

func TestEachPartyOfAFleetHasItsProof(t *testing.T) {
	for size := 1; size <= 20; size++ {
		var parties []*wire.Peer
		for i := range size {
			parties = append(parties, &wire.Peer{Name: fmt.Sprint(i), Address: "here"})
		}
		tree := NewTree(parties)
		for i, party := range parties {
			proved := tree.Proved(i, party)
			if proved.Address = "moved"; !inFleet(tree.Fleet(), proved) {
				t.Fatalf("party %d of %d has no proof", i, size)
			}
			if proved.Owner = "another"; inFleet(tree.Fleet(), proved) {
				t.Fatalf("the proof of party %d of %d serves another", i, size)
			}
		}
	}
}

func TestPairsAgreeOnPadKeysOfTheirOwn(t *testing.T) {
	terms, secrets := example(), map[string]*wire.Secrets{}
	ids := map[string]*identity.Identity{}
	for _, role := range wire.Layer2 {
		ids[role], _ = identity.New()
		terms.Layer2 = append(terms.Layer2, &wire.Peer{Role: role, Pin: string(ids[role].Pin())})
	}
	signed := make([]*wire.SignedKeys, 3)
	for i, role := range wire.Layer2 {
		secrets[role], signed[i], _ = MakeKeys(terms, role, ids[role], nil)
	}
	keys, err := Keys(terms, Digest(terms), signed)
	for _, role := range wire.Layer2 {
		err = errors.Join(err, AgreePads(Digest(terms), role, secrets[role], keys))
	}
	distinct := map[string]bool{}
	for role, own := range secrets {
		for other, key := range own.GetPadKeys() {
			if distinct[string(key)] = true; len(key) != 32 || !bytes.Equal(key, secrets[other].GetPadKeys()[role]) || own.GetExchange() != nil {
				t.Errorf("the %s and the %s do not agree", role, other)
			}
		}
	}
	if err != nil || len(distinct) != 3 {
		t.Errorf("there are %d keys: %v", len(distinct), err)
	}
}
