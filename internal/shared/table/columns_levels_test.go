package table

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

func leveled(name string, levels ...string) Column {
	return Column{Name: name, Max: int64(len(levels) - 1), Levels: levels}
}

var (
	mode  = leveled("mode", "off", "heat", "None", "average", "1.5")
	stage = leveled("stage", "1", "2", "10")
	flow  = Column{Name: "flow", Min: -100, Max: 100_000, Decimals: 1, Center: 2.26}
)

func TestLevelsHoweverTheFileHasThem(t *testing.T) {
	rules := Rules{Columns: []Column{mode, stage, flow}}
	want := [][]uint64{{1, 0, 115}, {2, 2, 120}, {4, 1, 130}, {3, 1, 140}}
	for name, c := range map[string]struct {
		format  Format
		content string
	}{
		"plain, and no total":     {Format{}, "mode,stage,flow\nheat,1,1.5\nNone,10,2\n1.5,2,3\naverage,2,4\n"},
		"other spellings":         {Format{}, "flow,stage,mode\n1.5,1.0, heat\n2,1e1,\"None\"\n3,02,1.50\n4,2.00,average"},
		"a decimal comma":         {Format{}, "mode;stage;flow\nheat;1;1,5\nNone;10,0;2\n1.5;2;3\naverage;2;4\n"},
		"a title and units":       {Format{}, "Export\nmode,stage,flow\nstate,-,m3/h\nheat,1,1.5\nNone,10,2\n1.5,2,3\naverage,2,4\n"},
		"no header":               {Format{NoHeader: true}, "heat 1 1.5\nNone 10 2\n1.5 2 3\naverage 2 4\n"},
		"a level that's a marker": {Format{Missing: []string{"10", "heat"}}, "mode,stage,flow\nheat,1,1.5\nNone,10.0,2\n1.5,2,3\naverage,2,4\n"},
		"JSON Lines": {Format{}, `{"mode":"heat","stage":true,"flow":1.5}
{"mode":"None","stage":"10","flow":2}
{"mode":1.5,"stage":2.0,"flow":3}
{"mode":"average","stage":2,"flow":4}`},
		"a long table": {Format{Shape: Shape{Key: "k", Value: "v", Time: "t"}},
			"t;k;v\n1;mode;heat\n2;mode;None\n3;mode;1.5\n4;mode;average\n1;stage;1,0\n2;stage;10\n3;stage;2\n4;stage;2\n" +
				"1;flow;1,5\n2;flow;2\n3;flow;3\n4;flow;4\n"},
		"values that come apart": {Format{Shape: Shape{Align: true}},
			"mode,stage,flow\nheat,,\n,1,1.5\nNone,10,\n,,2\n1.5,2,3\n,2,4\naverage,,\n"},
		"messages": {Format{Messages: true}, "a/mode heat\na/stage 1\na/flow 1.5\na/mode \"None\"\na/stage 10\na/flow 2\n" +
			"a/mode 1.5\na/stage 2\na/flow 3\na/mode average\na/stage 2\na/flow 4\n"},
	} {
		for _, general := range []bool{false, true} {
			got, tally, err := readAll(strings.NewReader(c.content), c.format, rules, general)
			if err != nil || !reflect.DeepEqual(got, want) || tally.Skipped != 0 {
				t.Errorf("%s: got %v, %+v, %v", name, got, tally, err)
			}
		}
	}
}

func TestARowOfLevelsAloneIsNoRowOfUnits(t *testing.T) {
	rules := Rules{Columns: []Column{mode, leveled("colour", "red", "blue")}}
	got, _, err := readAll(strings.NewReader("mode,colour\n\"heat\",blue\nheat,red\n"), Format{}, rules, true)
	if err != nil || !reflect.DeepEqual(got, [][]uint64{{1, 1}, {1, 0}}) {
		t.Errorf("got %v, %v", got, err)
	}
	if got, _, err = readAll(strings.NewReader("mode,colour\nfan,green\nheat,red\n"), Format{}, rules, true); err == nil {
		t.Errorf("a bad first row gives %v", got)
	}
}

func TestAValueThatIsNoLevel(t *testing.T) {
	for _, format := range []Format{{}, {Shape: Shape{Align: true}}} {
		for _, stray := range []string{"secret", "Heat", "0", "31337"} {
			content, rules := "mode,flow\nheat,1\n"+stray+",2\noff,3\n", Rules{Columns: []Column{mode, flow}}
			_, _, err := readAll(strings.NewReader(content), format, rules, false)
			if err == nil || !regexp.MustCompile(`(row|record) 2.*column "mode": the value is none of the levels "off"`).MatchString(err.Error()) ||
				strings.Contains(err.Error(), stray) {
				t.Errorf("%q: got %v", stray, err)
			}
			for _, clips := range []bool{false, true} {
				rules.Clips, rules.SkipOutOfRange = clips, !clips
				got, tally, err := readAll(strings.NewReader(content), format, rules, false)
				if err != nil || !reflect.DeepEqual(got, [][]uint64{{1, 110}, {0, 130}}) || tally.Skipped != 1 || tally.Clipped != 0 {
					t.Errorf("%q, clipped %t: got %v, %+v, %v", stray, clips, got, tally, err)
				}
			}
		}
	}
	twins := Rules{Columns: []Column{leveled("v", "1.1", "1.10")}, SkipOutOfRange: true}
	if got, _, err := readAll(strings.NewReader("v\n1.10\n1.100\n1.1\n"), Format{}, twins, false); err != nil || fmt.Sprint(got) != "[[1] [0]]" {
		t.Errorf("two levels of one value give %v, %v", got, err)
	}
}

func TestGapsInLevelsAndCenters(t *testing.T) {
	const content = "mode,flow,note\nheat,1,a\nstray,5,b\nNA,2,c\naverage,,d\n,,e\n"
	for want, rules := range map[string]Rules{
		"[[1 110]]":                 {SkipMissing: true},
		"[[1 110] [1 120] [3 120]]": {Previous: true},
		"[[1 110] [0 120] [3 0]]":   {KeepsGaps: true},
		"[[1 110] [0 120] [3 123]]": {Centers: true},
	} {
		rules.Columns, rules.Clips = []Column{mode, flow}, true
		got, tally, err := readAll(strings.NewReader(content), Format{}, rules, false)
		if err != nil || fmt.Sprint(got) != want || !slices.Equal(tally.Gaps, []int64{2, 2}) || tally.Rounded != nil {
			t.Errorf("got %v, %+v, %v, want %s", got, tally, err, want)
		}
	}
}

func TestLevelsFromABroker(t *testing.T) {
	messages := NewMessages("hub", Format{}, Rules{Columns: []Column{mode, flow}}, nil)
	var got []string
	for i, message := range [][2]string{{"a", `{"mode":"heat","flow":1}`}, {"a/mode", "off"}, {"a/flow", "2"}} {
		if err := messages.Add(message[0], []byte(message[1]), int64(i+1), time.Time{}); err != nil {
			t.Fatal(err)
		}
		if record, err := messages.Take(); err == nil {
			got = append(got, fmt.Sprint(record.Values))
		}
		// A restart between two messages keeps the level that is waiting.
		messages = NewMessages("hub", Format{}, messages.rules, messages.Carry())
	}
	if !slices.Equal(got, []string{"[1 110]", "[0 120]"}) {
		t.Errorf("got %v", got)
	}
}
