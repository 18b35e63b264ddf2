package spec

import (
	"fmt"
	"strings"
	"testing"
)

func TestSilenceIsForALiveDetectorThatReleasesAlerts(t *testing.T) {
	const job = `
fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "d" {
  count = 3
  source "csv" {
    path   = "${count.index}.csv"
    follow = %t
  }
}
job "test" {
  %s
  rank = 1
  columns {
    names = ["x", "y"]
    min   = 0
    max   = 9
  }
}`
	const live = "app = \"anomaly\"\nwindow { every = \"1m\" }\n"
	for settings, words := range map[string]string{
		live + `silence = "10m"`:                             "",
		live + `silence = 600`:                               `such as "10m"`,
		live + `silence = "-1h"`:                             `such as "10m"`,
		live + "silence = \"1h\"\nrelease_scores = \"none\"": "Nobody would hear of a silent device",
		live + "silence = \"1h\"\nprivacy { epsilon = 1 }":   `set release_scores = "alerts"`,
		"app = \"anomaly\"\nsilence = \"1h\"":                "add a window block",
		"window { every = \"1m\" }\nsilence = \"1h\"":        "It is a setting of app",
	} {
		_, err := loadText(t, fmt.Sprintf(job, strings.Contains(settings, "window"), settings), Inputs{})
		if (err == nil) != (words == "") || !strings.Contains(strings.Join(strings.Fields(fmt.Sprint(err)), " "), words) {
			t.Errorf("%q gives %v, want %q", settings, err, words)
		}
	}
}
