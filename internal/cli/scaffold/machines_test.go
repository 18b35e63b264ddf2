package scaffold

import (
	"slices"
	"strings"
	"testing"
)

func TestEachDeviceScoresTheFileOfItsName(t *testing.T) {
	for _, c := range []struct{ from, score, want string }{
		{"p1.csv,p10.csv,p2.csv", "p10_new.csv,p1_new.csv,p2_new.csv", "p1_new.csv,p10_new.csv,p2_new.csv"},
		{"p10.csv,p1.csv", "p1_new.csv", ",p1_new.csv"},
		{"east.txt,west.txt", "new/west.txt,new/east.txt", "new/east.txt,new/west.txt"},
		{"east.csv,west.csv", "b.csv,a.csv", "b.csv,a.csv"},
		{"east.csv,west.csv", "warm.csv,extra.csv", "warm.csv,extra.csv"},
		{"east.csv,west.csv", "week2.csv,week1.csv", "week2.csv,week1.csv"},
		{"east.csv,north.csv,west.csv", "west1.csv,west2.csv", "west2.csv,,west1.csv"},
	} {
		got := pairScored(machineNames(strings.Split(c.from, ",")), strings.Split(c.score, ","))
		if !slices.Equal(got, strings.Split(c.want, ",")) {
			t.Errorf("%s score %q, want %s", c.from, got, c.want)
		}
	}
}

func TestADeviceIsNamedWithoutItsFilesEnding(t *testing.T) {
	got := machineNames([]string{"room.txt", "hall.LOG", "pump.2.csv.gz"})
	if want := []string{"room", "hall", "pump_2"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
