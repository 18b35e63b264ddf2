package acceptance

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// These name places in docs/guide.md.
const (
	guideJob        = "office/job.hcl"
	guideResults    = "office/fogsvd-out/readings"
	guideSSHHeading = "\n## Part 2"
)

var (
	fencedBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	// A transcript shows the answer to a question, which a terminal echoes and a pipe does not.
	question = regexp.MustCompile(`Only "yes" goes ahead: `)
	// Dates, durations, message sizes and a live device's limits differ from run to run.
	measurement = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|\b(\d+m)?\d[\d.]*(µs|ms|s| B| kB| MB| times)\b`)
	// A phase says how far it is only if it takes several seconds.
	progress = regexp.MustCompile(`(?m)^\w+ +\d+%  .* after .*\n`)
	// The last digits of a float differ between processors.
	longFloat = regexp.MustCompile(`\d+\.\d{12,}`)
)

// guideParts returns the part of the guide that needs one machine, and the part that needs boxes.
func guideParts(t *testing.T) (local, overSSH string) {
	local, overSSH, found := strings.Cut(read(t, filepath.Join(testenv.Root(t), "docs", "guide.md")), guideSSHHeading)
	if !found {
		t.Fatalf("the guide has no heading %q", guideSSHHeading)
	}
	return local, overSSH
}

// followGuide does what a part of the guide says, in order and in the user's folder.
// It runs each console block, makes the edit of each diff block, and saves each file.
func followGuide(u *user, part string) {
	for _, block := range fencedBlock.FindAllStringSubmatch(part, -1) {
		switch kind, body := block[1], block[2]; kind {
		case "console":
			replayTranscript(u, body)
		case "diff":
			editGuideJob(u, body)
		case "hcl", "awk": // a file to save, whose first line is a comment with its name
			name, _, _ := strings.Cut(strings.TrimPrefix(body, "# "), "\n")
			plain.Write(u.t, filepath.Join(u.dir, name), body)
		default:
			u.t.Fatalf("the guide has a block of kind %q, which nothing checks:\n%s", kind, body)
		}
	}
}

// replayTranscript runs each line that starts with "$ " in a shell, and compares its output with the lines that follow it.
func replayTranscript(u *user, transcript string) {
	if !strings.HasPrefix(transcript, "$ ") {
		u.t.Fatalf("this block of the guide does not start with a command:\n%s", transcript)
	}
	shell := *u
	shell.program = "sh"
	shell.stdin = "yes\n"
	path := strings.Join([]string{filepath.Join(u.dir, "bin"), filepath.Dir(u.program), os.Getenv("PATH")}, ":")
	shell.env = append([]string{"PATH=" + path}, u.env...)
	for step := range strings.SplitSeq(strings.TrimPrefix(transcript, "$ "), "\n$ ") {
		command, shown, _ := strings.Cut(step, "\n")
		printed := shell.exits(0, "-ec", command)
		printed = question.ReplaceAllString(printed, "${0}yes\n")
		if !showsOutput(shown, printed) {
			u.t.Errorf("for %q, the guide shows:\n%s\nbut it prints:\n%s", command, shown, printed)
		}
	}
}

// showsOutput reports whether shown has all of printed's lines, in order. A line "..." stands for any number of them.
func showsOutput(shown, printed string) bool {
	var pattern strings.Builder
	for line := range strings.Lines(steadyLines(shown)) {
		if line == "...\n" {
			pattern.WriteString(`(.*\n)*`)
		} else {
			pattern.WriteString(regexp.QuoteMeta(line))
		}
	}
	return regexp.MustCompile("^" + pattern.String() + "$").MatchString(steadyLines(printed))
}

// steadyLines takes out of a text what differs between runs, and the spacing that follows from it.
func steadyLines(text string) string {
	text = progress.ReplaceAllString(text, "")
	text = measurement.ReplaceAllString(text, "MEASURED")
	text = longFloat.ReplaceAllStringFunc(text, func(digits string) string {
		value, _ := strconv.ParseFloat(digits, 64)
		return strconv.FormatFloat(value, 'f', 9, 64)
	})
	var steady strings.Builder
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) > 0 {
			steady.WriteString(strings.Join(words, " ") + "\n")
		}
	}
	return steady.String()
}

// editGuideJob applies one hunk of a diff, whose old lines must stand in the job exactly once.
func editGuideJob(u *user, hunk string) {
	var before, after strings.Builder
	for line := range strings.Lines(hunk) {
		mark, text := line[0], line[1:]
		if line == "\n" {
			text = line
		}
		if mark != '+' {
			before.WriteString(text)
		}
		if mark != '-' {
			after.WriteString(text)
		}
	}
	path := filepath.Join(u.dir, guideJob)
	job := read(u.t, path)
	if strings.Count(job, before.String()) != 1 {
		u.t.Fatalf("the guide's edit:\n%s\ndoes not fit the job:\n%s", hunk, job)
	}
	plain.Write(u.t, path, strings.Replace(job, before.String(), after.String(), 1))
}

func TestTheGuideOnOneMachine(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	local, _ := guideParts(t)
	followGuide(u, local)
	checkQuickstart(t, filepath.Join(u.dir, guideResults))
}

func TestTheGuideIsComparedStrictly(t *testing.T) {
	const printed = "deploy       57%  4 of 7 nodes after 5.2s\ndeploy  done  7 nodes in 1.2s\n\n1,41.406123186497304\nWrote a.html\n"
	for shown, want := range map[string]bool{
		"deploy done 7 nodes in 46ms\n1,41.406123186497311\nWrote a.html\n": true,
		"...\nWrote a.html\n":                    true,
		"deploy done 8 nodes in 1.2s\n...\n":     false,
		"...\n1,41.406124186497304\n...\n":       false,
		"deploy done 7 nodes in 1.2s\n":          false,
		"Wrote a.html\n":                         false,
		"...\nWrote a.html\n...\n1,41.4\n":       false,
		"...\nWrote a.html\nand one line more\n": false,
		"":                                       false,
	} {
		if got := showsOutput(shown, printed); got != want {
			t.Errorf("showsOutput(%q) is %v, want %v", shown, got, want)
		}
	}
}
