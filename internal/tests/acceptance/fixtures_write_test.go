package acceptance

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

var writeFixtures = flag.Bool("write-fixtures", false, "have the released programs write testdata/format-* again")

func TestWriteFixtures(t *testing.T) {
	if !*writeFixtures {
		t.Skip("it runs with -write-fixtures")
	}
	for _, fixture := range []struct {
		format, release, name string
		write                 func(*user)
	}{
		{format1, firstRelease, "batch", interruptedBatch},
		{format1, firstRelease, "live", interruptedLive("")},
		{format1, firstRelease, "files", planAndArchive},
		{format2, secondRelease, "batch", interruptedBatch},
		{format2, secondRelease, "live", interruptedLive(fmt.Sprintf(`notify "webhook" { url = "http://%s/hook" }`, fixtureWebhook))},
		{format2, secondRelease, "files", planAndArchive},
		{format2, secondRelease, "models", savedModels},
		{format2, secondRelease, "members", usedMembers},
	} {
		t.Run(fixture.format+"/"+fixture.name, func(t *testing.T) {
			// With no test at the webhook's address, the messages stay in the outbox.
			testenv.ClaimPort(t, fixtureWebhook)
			if err := os.Mkdir(fixtureHome, 0o700); err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() {
				killFixtureAgents(t)
				_ = os.RemoveAll(fixtureHome)
			})
			u := newUser(t).withRelease(fixture.release)
			u.dir = fixtureHome
			u.state = fixtureHome + "/state"
			u.output = fixtureHome + "/out"
			fixture.write(u)
			killFixtureAgents(t)
			pack(t, fixturePath(fixture.format, fixture.name))
		})
	}
}

func killFixtureAgents(t *testing.T) {
	for _, pid := range agentsUnder(fixtureHome) {
		_ = syscall.Kill(pid, syscall.SIGKILL)
	}
	eventually(t, "the agents to end", func() bool { return agentsUnder(fixtureHome) == nil })
}

// pack leaves out locks, sockets and logs, which name the machine.
func pack(t *testing.T, path string) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	err := fs.WalkDir(os.DirFS(fixtureHome), ".", func(name string, entry fs.DirEntry, err error) error {
		passing := strings.HasSuffix(name, "lock") || strings.HasSuffix(name, ".log") || strings.HasSuffix(name, ".backup")
		if err != nil || !entry.Type().IsRegular() || passing {
			return err
		}
		file, err := archive.Create(name)
		if err == nil {
			_, err = file.Write([]byte(read(t, filepath.Join(fixtureHome, name))))
		}
		return err
	})
	if err != nil || archive.Close() != nil {
		t.Fatal(err)
	}
	plain.Write(t, path, packed.String())
}

// copyIn gives the user the files of a folder.
func (u *user) copyIn(dir string) {
	if err := os.CopyFS(u.dir, os.DirFS(dir)); err != nil {
		u.t.Fatal(err)
	}
}

// releasedExample returns the folder of an example of the user's release.
func (u *user) releasedExample(name string) string {
	return filepath.Join(filepath.Dir(u.program), "examples", name)
}

// interruptedBatch stops when every role holds something, and a batch is still on its masker.
func interruptedBatch(u *user) {
	u.copyIn(filepath.Dir(fixtureTable.Job(u.t, "release_records = true", 1080, 40, 30)))
	apply := u.start(u.applyArgs(".")...)
	eventually(u.t, "the middle of the run", func() bool {
		return u.hasEntry("core-0", "part-*") && u.hasEntry("core-1", "part-*") && u.hasEntry("core-2", "part-*") &&
			u.hasEntry("d-0", "spool-*") && u.hasEntry("gateway-?", "forward-*")
	})
	_ = apply.command.Process.Kill()
}

// interruptedLive stops after windows, an output, and then alerts that nobody has read. Each device gets the block notify.
func interruptedLive(notify string) func(*user) {
	return func(u *user) {
		job := read(u.t, filepath.Join(u.releasedExample("live"), "job.hcl"))
		job = strings.NewReplacer(`"12s"`, `"10s"`, `"2s"`, `"200ms"`, "  source ", notify+"\n  source ").Replace(job)
		plain.Write(u.t, filepath.Join(u.dir, "job.hcl"), job)
		u.apply(".")
		u.awaitEntry("core-?", "pane-5")
		u.exits(0, "output")
		u.awaitEntry("sensor-2", "alerts")
		if notify == "" {
			u.awaitEntry("core-?", "pane-60")
			return
		}
		eventually(u.t, "an episode's start and end to wait", func() bool {
			return strings.Contains(u.exits(0, "status", "--json"), `"notifications_waiting":2`)
		})
	}
}

func planAndArchive(u *user) {
	u.copyIn(u.releasedExample("compress"))
	u.exits(0, "plan", "--out", "next.plan")
	u.apply(".", "--dry-run")
	_ = os.Rename(filepath.Join(u.output, "table.fsvd"), filepath.Join(u.dir, "table.fsvd"))
	_ = os.RemoveAll(u.output)
	u.exits(0, "decompress", "table.fsvd", "--out", "table.csv")
}

// modelCommands has the command that applies each app's model to a file.
var modelCommands = map[string]string{"anomaly": "score", "regress": "transform", "svd": "transform"}

// savedModels keeps APP/model.json, and in APP.csv what that model makes of next.csv.
func savedModels(u *user) {
	table := plain.Random(rand.New(rand.NewPCG(2, 9)), 350, 4, -9999, 9999, 2)
	plain.Write(u.t, filepath.Join(u.dir, "next.csv"), table.Header()+table.Lines(300, 350))
	target, _, _ := strings.Cut(table.Header(), ",")
	for app, settings := range map[string]string{
		"anomaly": "rank = 3\nlags = 1\nsmooth = 3\nconfidence = 0.8",
		"regress": fmt.Sprintf("target = %q\nridge = 0.5\nlags = 2", target),
		"svd":     "rank = 2\nnormalize = \"zscore\"\non_missing = \"mean\"",
	} {
		job := table.Job(u.t, fmt.Sprintf("app = %q\n%s", app, settings), 100, 100, 100)
		u.apply(job, "--dry-run")
		model := plain.Write(u.t, filepath.Join(u.dir, app, "model.json"), read(u.t, filepath.Join(u.output, "model.json")))
		plain.Write(u.t, filepath.Join(u.dir, app+".csv"), u.exits(0, modelCommands[app], model, "next.csv"))
		_ = os.RemoveAll(u.output)
	}
}
