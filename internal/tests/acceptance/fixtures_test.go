package acceptance

import (
	"archive/zip"
	"encoding/binary"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/message"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// The releases wrote the fixtures in this folder. All their records and keys are synthetic.
const fixtureHome = "/srv/fixture"

// The first release wrote format 1, and the second format 2.
const (
	format1 = "format-1"
	format2 = "format-2"
)

// fixtureWebhook is the receiver that a device of the live job in format 2 has in its store.
const fixtureWebhook = "127.0.0.1:17410"

func fixturePath(format, name string) string { return filepath.Join("testdata", format, name+".zip") }

var fixtureTable = plain.Random(rand.New(rand.NewPCG(1, 9)), 1150, 8, 0, 4095, 0)

func forEachFormat(t *testing.T, test func(t *testing.T, format string)) {
	t.Parallel()
	for _, format := range []string{format1, format2} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			test(t, format)
		})
	}
}

// unpack gives a user the files of a fixture, and moves the paths in them along.
func unpack(t *testing.T, format, name string) *user {
	u := newUser(t)
	archive, err := zip.OpenReader(fixturePath(format, name))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = archive.Close() }()
	if err := os.CopyFS(u.dir, archive); err != nil {
		t.Fatal(err)
	}
	for _, file := range archive.File {
		path := filepath.Join(u.dir, file.Name)
		content := read(t, path)
		switch {
		case !strings.Contains(content, fixtureHome):
		case strings.HasSuffix(path, ".json") || strings.HasSuffix(path, ".plan"):
			plain.Write(t, path, strings.ReplaceAll(content, fixtureHome, u.dir))
		case strings.HasSuffix(path, "run"):
			moveSource(t, path, u.dir)
		}
	}
	return u
}

// moveSource rewrites a device's run, and keeps the entry's format.
func moveSource(t *testing.T, path, dir string) {
	key := filepath.Base(path)
	value, err := store.At(filepath.Dir(path)).Get(key)
	run := &wire.Run{}
	if err != nil || proto.Unmarshal(value, run) != nil {
		t.Fatalf("%s does not open: %v", path, err)
	}
	run.Source.Path = strings.Replace(run.GetSource().GetPath(), fixtureHome, dir, 1)
	value, _ = proto.Marshal(run)
	magic, _, _ := strings.Cut(read(t, path), "\n")
	sum := crc32.Checksum(append([]byte(key), value...), crc32.MakeTable(crc32.Castagnoli))
	plain.Write(t, path, string(binary.BigEndian.AppendUint32([]byte(magic+"\n"), sum))+string(value))
}

func TestAStoredBatchRunIsFinished(t *testing.T) { forEachFormat(t, finishStoredRun) }

func finishStoredRun(t *testing.T, format string) {
	u := unpack(t, format, "batch")
	says(t, u.apply("."), "Picking up")
	plain.SameTable(t, plain.Product(t, u.output, false), fixtureTable.Normalized("none"))
}

func TestALiveJobInFormat1GoesOn(t *testing.T) {
	t.Parallel()
	u := unpack(t, format1, "live")
	resumeStoredLiveJob(t, u)
	u.exits(0, "destroy", "--auto-approve")
}

func TestALiveJobInFormat2GoesOnAndSendsWhatWaited(t *testing.T) {
	t.Parallel()
	testenv.ClaimPort(t, fixtureWebhook)
	var received inbox
	server := &http.Server{Handler: http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		received.take(body)
	})}
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", fixtureWebhook)
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	defer func() { _ = server.Close() }()

	u := unpack(t, format2, "live")
	outbox := read(t, filepath.Join(string(u.folder("sensor-2")), "store", "outbox"))
	resumeStoredLiveJob(t, u)
	eventually(t, "the start and the end of the stored episode", func() bool {
		var kinds []string
		for _, value := range received.Range {
			event := value.(message.Event)
			if event.FirstRow == 201 && strings.Contains(outbox, event.Episode) {
				kinds = append(kinds, event.Event)
			}
		}
		return slices.Contains(kinds, "start") && slices.Contains(kinds, "end")
	})
	u.exits(0, "destroy", "--auto-approve")
}

func resumeStoredLiveJob(t *testing.T, u *user) {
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
}

func TestAStoredPlanAndArchiveOpen(t *testing.T) { forEachFormat(t, openPlanAndArchive) }

func openPlanAndArchive(t *testing.T, format string) {
	u := unpack(t, format, "files")
	u.exits(0, "decompress", "table.fsvd", "--out", "now.csv")
	if read(t, filepath.Join(u.dir, "now.csv")) != read(t, filepath.Join(u.dir, "table.csv")) {
		t.Error("the archive gives another table")
	}
	says(t, u.exits(0, "show", "next.plan"), "Who learns what")
	says(t, u.exits(0, "apply", "next.plan", "--output", u.output), "180 records from 3 devices")
}

func TestASavedModelGivesTheSameScores(t *testing.T) {
	t.Parallel()
	u := unpack(t, format2, "models")
	for app, command := range modelCommands {
		got := u.exits(0, command, filepath.Join(app, "model.json"), "next.csv")
		want := read(t, filepath.Join(u.dir, app+".csv"))
		if strings.Count(want, "\n") < 40 || !extends(got, want) {
			t.Errorf("the model of app %s gave\n%s\nand now gives\n%s", app, want, got)
		}
	}
}
