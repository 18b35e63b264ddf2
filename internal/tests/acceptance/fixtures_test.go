package acceptance

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"flag"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

var writeFixtures = flag.Bool("write-fixtures", false, "have the released program write testdata/format-1 again")

// The release wrote the fixtures in this folder. All their records and keys are synthetic.
const fixtureHome = "/srv/fixture"

func fixturePath(name string) string { return filepath.Join("testdata", "format-1", name+".zip") }

var fixtureTable = plain.Random(rand.New(rand.NewPCG(1, 9)), 1150, 8, 0, 4095, 0)

// unpack gives a user the files of a fixture, and moves the paths in them along.
func unpack(t *testing.T, name string) *user {
	u := newUser(t)
	archive, err := zip.OpenReader(fixturePath(name))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = archive.Close() }()
	if err := os.CopyFS(u.dir, archive); err != nil {
		t.Fatal(err)
	}
	for _, pattern := range []string{"state/*/state.json", "*.plan"} {
		paths, _ := filepath.Glob(filepath.Join(u.dir, pattern))
		for _, path := range paths {
			plain.Write(t, path, strings.ReplaceAll(read(t, path), fixtureHome, u.dir))
		}
	}
	runs, _ := filepath.Glob(filepath.Join(u.state, "*", "nodes", "d-*", "store", "run"))
	for _, path := range runs {
		moveSource(t, path, u.dir)
	}
	return u
}

// moveSource rewrites a device's run as format 1 has it.
func moveSource(t *testing.T, path, dir string) {
	value, err := store.At(filepath.Dir(path)).Get("run")
	run := &wire.Run{}
	if err != nil || proto.Unmarshal(value, run) != nil {
		t.Fatalf("%s does not open: %v", path, err)
	}
	run.Source.Path = strings.Replace(run.GetSource().GetPath(), fixtureHome, dir, 1)
	value, _ = proto.Marshal(run)
	sum := crc32.Checksum(append([]byte("run"), value...), crc32.MakeTable(crc32.Castagnoli))
	plain.Write(t, path, string(binary.BigEndian.AppendUint32([]byte("fogsvd store 1\n"), sum))+string(value))
}

func TestStoresOfABatchRunInFormat1(t *testing.T) {
	t.Parallel()
	u := unpack(t, "batch")
	says(t, u.apply("."), "Picking up")
	plain.SameTable(t, plain.Product(t, u.output, false), fixtureTable.Normalized("none"))
}

func TestStoresOfALiveJobInFormat1(t *testing.T) {
	t.Parallel()
	u := unpack(t, "live")
	before := u.result()
	says(t, u.apply("."), "keeps its history")
	watch := u.start("watch", "--json")
	var history []executor.Window
	eventually(t, "windows from this program", func() bool {
		for _, event := range watch.events(executor.EventWindow) {
			history = event.Result.Live.History
		}
		return len(history) > len(before.Live.History)+20
	})
	if !slices.Equal(history[:len(before.Live.History)], before.Live.History) {
		t.Errorf("the history was %+v, and is %+v", before.Live.History, history)
	}
	eventually(t, "the unread alerts", func() bool {
		return slices.ContainsFunc(watch.events(executor.EventAlert), func(event executor.Event) bool {
			return event.Alert.Unread && event.Alert.Time.Before(before.Time.AddDate(0, 0, 1)) && event.Alert.Row == 201
		})
	})
	u.exits(0, "destroy", "--auto-approve")
}

func TestAPlanAndAnArchiveInFormat1(t *testing.T) {
	t.Parallel()
	u := unpack(t, "files")
	u.exits(0, "decompress", "table.fsvd", "--out", "now.csv")
	if read(t, filepath.Join(u.dir, "now.csv")) != read(t, filepath.Join(u.dir, "table.csv")) {
		t.Error("the archive gives another table")
	}
	says(t, u.exits(0, "show", "next.plan"), "Who learns what")
	says(t, u.exits(0, "apply", "next.plan", "--output", u.output), "180 records from 3 devices")
}

func TestWriteFixtures(t *testing.T) {
	if !*writeFixtures {
		t.Skip("it runs with -write-fixtures")
	}
	for name, write := range map[string]func(*user){"batch": interruptedBatch, "live": interruptedLive, "files": planAndArchive} {
		u := newUser(t).withRelease()
		u.dir, u.state, u.output = fixtureHome, fixtureHome+"/state", fixtureHome+"/out"
		if err := os.Mkdir(fixtureHome, 0o700); err != nil {
			t.Fatal(err)
		}
		write(u)
		for _, pid := range agentsUnder(fixtureHome) {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
		eventually(t, "the agents to end", func() bool { return agentsUnder(fixtureHome) == nil })
		pack(t, fixturePath(name))
		_ = os.RemoveAll(fixtureHome)
	}
}

// pack leaves out locks, sockets and logs, which name the machine.
func pack(t *testing.T, path string) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	err := fs.WalkDir(os.DirFS(fixtureHome), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() || strings.HasSuffix(name, "lock") || strings.HasSuffix(name, ".log") || strings.HasSuffix(name, ".backup") {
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

// interruptedBatch stops when every role holds something, and a batch is still on its masker.
func interruptedBatch(u *user) {
	job := fixtureTable.Job(u.t, "release_records = true", 1080, 40, 30)
	if err := os.CopyFS(u.dir, os.DirFS(filepath.Dir(job))); err != nil {
		u.t.Fatal(err)
	}
	apply := u.start(u.applyArgs(".")...)
	eventually(u.t, "the middle of the run", func() bool {
		return u.hasEntry("core-0", "part-*") && u.hasEntry("core-1", "part-*") && u.hasEntry("core-2", "part-*") &&
			u.hasEntry("d-0", "spool-*") && u.hasEntry("gateway-?", "forward-*")
	})
	_ = apply.command.Process.Kill()
}

// interruptedLive stops after windows, an output, and then alerts that nobody has read.
func interruptedLive(u *user) {
	job := read(u.t, filepath.Join(releasedTree(u.t), "examples", "live", "job.hcl"))
	plain.Write(u.t, filepath.Join(u.dir, "job.hcl"), strings.NewReplacer(`"12s"`, `"10s"`, `"2s"`, `"200ms"`).Replace(job))
	u.apply(".")
	u.awaitEntry("core-?", "pane-5")
	u.exits(0, "output")
	u.awaitEntry("sensor-2", "alerts")
	u.awaitEntry("core-?", "pane-60")
}

func planAndArchive(u *user) {
	if err := os.CopyFS(u.dir, os.DirFS(filepath.Join(releasedTree(u.t), "examples", "compress"))); err != nil {
		u.t.Fatal(err)
	}
	u.exits(0, "plan", "--out", "next.plan")
	u.apply(".", "--dry-run")
	_ = os.Rename(filepath.Join(u.output, "table.fsvd"), filepath.Join(u.dir, "table.fsvd"))
	_ = os.RemoveAll(u.output)
	u.exits(0, "decompress", "table.fsvd", "--out", "table.csv")
}
