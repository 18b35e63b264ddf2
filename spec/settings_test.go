package spec

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// These tests find the settings by reflection, so a field that the table in settings.go lacks fails them.

// fullJob has every block, and each field at a value that a change of one step leaves valid.
func fullJob(appName string) *Job {
	job := &Job{
		Name: "full", App: appName, Protocol: ProtocolSealed, Normalize: NormalizeCenter, Rank: 1, Variance: 0.5, KeyBits: 2048,
		MinRecords: 10, MinDevices: 3, MinOwners: 3, Timeout: time.Minute, OnMissing: OnSkip, OnOutOfRange: OnClip, Missing: []string{"?"},
		MinCell: 5, Purpose: "a test", Lags: 1, Verify: true, ProtectRecords: true, AllowAbsent: true, ShareResults: true,
		Privacy:    &Privacy{Epsilon: 1, Delta: 1e-6, Clip: 2},
		Window:     &Window{Every: time.Second, Records: 100, Panes: 2},
		Federation: &Federation{Operator: "a", Owners: map[string]identity.Pin{"a": "key"}},
		Columns: []Column{
			{Name: "x", Min: 1, Max: 9, Center: new(5.0), Scale: new(2.0), Missing: []string{"0"}},
			{Name: "mode", Max: 1, Levels: []string{"off", "on"}},
		},
	}
	for _, option := range app.Named(appName).Traits().Settings {
		job.SetOption(option.Name, optionOf(option, 3))
	}
	return job
}

func optionOf(option app.Setting, n int) Option {
	switch option.Kind {
	case app.Flag:
		return Option{Flag: n%2 == 1}
	case app.Number:
		return Option{Number: float64(n)}
	default:
		return Option{Text: strings.Repeat("x", n)}
	}
}

// notSettings are the parts of a job that the job block does not set, or that no plan may show.
var notSettings = []string{"Nodes", "Dir", "Salt", "Place", "files"}

// changes calls visit for each leaf under value, with that leaf alone changed.
func changes(t *testing.T, path string, value reflect.Value, visit func(path string)) {
	before := reflect.New(value.Type()).Elem()
	before.Set(value)
	defer value.Set(before)
	switch value.Kind() {
	case reflect.Pointer:
		if !value.IsNil() {
			changes(t, path, value.Elem(), visit)
		}
		return
	case reflect.Struct:
		for field, inner := range value.Fields() {
			if !slices.Contains(notSettings, field.Name) {
				changes(t, path+"."+field.Name, inner, visit)
			}
		}
		return
	case reflect.Slice:
		if value.Len() > 0 {
			changes(t, path, value.Index(0), visit)
		}
		return
	case reflect.Map: // the apps' options, and a federation's owners
		value.SetZero()
		if before.Len() == 0 {
			return
		}
	case reflect.Bool:
		value.SetBool(!value.Bool())
	case reflect.Int, reflect.Int64:
		value.SetInt(value.Int() + 1)
	case reflect.Float64:
		value.SetFloat(value.Float() * 1.5)
	case reflect.String:
		value.SetString(value.String() + "x")
	default:
		t.Fatalf("the test cannot change %s", path)
	}
	visit(path)
}

func TestAChangeToAnyFieldShowsInThePlan(t *testing.T) {
	shown := map[string]bool{}
	for _, name := range app.Names() {
		job := fullJob(name)
		before := job.Settings()
		changes(t, "Job", reflect.ValueOf(job).Elem(), func(path string) {
			shown[path] = shown[path] || !slices.Equal(before, job.Settings())
		})
	}
	for path, isShown := range shown {
		if !isShown {
			t.Errorf("no setting shows a change of %s", path)
		}
	}
	if len(shown) < 35 {
		t.Errorf("only %d fields were changed", len(shown))
	}
}

// The planner derives the sizes, and only format 1 has the last four.
var notFromTheJob = strings.Fields("value_bits batch_records max_records summary_records summary_from release_records confidence oversample top")

func TestEachFieldOfTheTermsComesFromTheJobAndGoesBack(t *testing.T) {
	for _, name := range app.Names() {
		job := fullJob(name)
		encoded := job.Encode()
		fields := encoded.ProtoReflect().Descriptor().Fields()
		for i := range fields.Len() {
			field := fields.Get(i)
			optional := slices.Contains(notFromTheJob, string(field.Name())) || field.Name() == "options" && app.Named(name).Traits().Settings == nil
			if !optional && !encoded.ProtoReflect().Has(field) {
				t.Errorf("under app %s, no setting gives the terms their %s", name, field.Name())
			}
		}
		bare := &Job{Name: job.Name, Purpose: job.Purpose, Timeout: job.Timeout, AllowAbsent: job.AllowAbsent, Federation: job.Federation}
		if back := bare.Decode(encoded); !reflect.DeepEqual(back, job) {
			t.Errorf("the terms give back\n%+v, and the job is\n%+v", back, job)
		}
	}
}

// A setting that says it changes in place must be in an amendment's tuning, and no other may.
func TestASettingChangesInPlaceOnlyIfTheNodesCanTakeIt(t *testing.T) {
	for _, name := range app.Names() {
		job, running := fullJob(name), fullJob(name)
		check := func(what string) {
			effect := OperatorsOwn
			for _, setting := range job.Settings() {
				if !slices.Contains(running.Settings(), setting) {
					effect = min(effect, setting.Effect)
				}
			}
			retuned := slices.Equal(running.Retuned(job).Settings(), job.Settings())
			tuned := sameButOwn(terms.Tune(running.Encode(), terms.TuningOf(job.Encode())), job.Encode())
			if retuned != (effect != Replaces) || effect != Replaces && !tuned {
				t.Errorf("under app %s a change of %s has the effect %d; Retuned takes it: %t; a tuning takes it: %t", name, what, effect, retuned, tuned)
			}
		}
		changes(t, "Job", reflect.ValueOf(job).Elem(), check)
		for _, option := range app.Named(name).Traits().Settings {
			job.SetOption(option.Name, optionOf(option, 4))
			check(option.Name)
			job.SetOption(option.Name, optionOf(option, 3))
		}
	}
}

func sameButOwn(a, b *wire.Settings) bool {
	for _, s := range []*wire.Settings{a, b} {
		for _, name := range []protoreflect.Name{"timeout_ns", "allow_absent", "purpose"} {
			s.ProtoReflect().Clear(s.ProtoReflect().Descriptor().Fields().ByName(name))
		}
		slices.SortFunc(s.Options, func(x, y *wire.Option) int { return strings.Compare(x.GetName(), y.GetName()) })
	}
	return proto.Equal(a, b)
}
