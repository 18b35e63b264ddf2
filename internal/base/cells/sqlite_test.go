package cells

import (
	"bufio"
	"database/sql"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Locks do not hold within one process, so the logger of these tests is this program again.
const loggerVariable = "CELLS_TEST_LOGGER"

func TestMain(m *testing.M) {
	if path := os.Getenv(loggerVariable); path != "" {
		serveAsLogger(path)
		return
	}
	os.Exit(m.Run())
}

// serveAsLogger runs each line that it is sent, and answers with the error. "close" closes the database until the next line.
func serveAsLogger(path string) {
	db, _ := sql.Open("sqlite", "file:"+path+"?_pragma=synchronous(0)&_pragma=busy_timeout(10000)")
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var err error
		if lines.Text() == "close" {
			db.SetMaxIdleConns(0)
			db.SetMaxIdleConns(1)
		} else {
			_, err = db.Exec(lines.Text())
		}
		fmt.Println(err)
	}
}

type logger struct {
	t       *testing.T
	path    string
	in      io.Writer
	answers *bufio.Scanner
}

func startLogger(t *testing.T, journal string) logger {
	t.Helper()
	l := logger{t: t, path: filepath.Join(t.TempDir(), "synthetic.db")}
	process := exec.CommandContext(t.Context(), os.Args[0])
	process.Env = append(os.Environ(), loggerVariable+"="+l.path)
	l.in, _ = process.StdinPipe()
	out, _ := process.StdoutPipe()
	if err := process.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = process.Wait() })
	l.answers = bufio.NewScanner(out)
	l.run("PRAGMA journal_mode = "+journal, "CREATE TABLE log (a, b)", "INSERT INTO log VALUES (1, 2)")
	return l
}

func (l logger) run(statements ...string) {
	for _, statement := range statements {
		_, _ = fmt.Fprintln(l.in, statement)
		if !l.answers.Scan() || l.answers.Text() != "<nil>" {
			l.t.Errorf("the logger fails at %s: %s", statement, l.answers.Text())
		}
	}
}

// folderOf describes all that a reader could have changed beside a database.
func folderOf(path string) (files []string) {
	entries, _ := os.ReadDir(filepath.Dir(path))
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), "-shm") { // readers mark their place in it
			files = append(files, entry.Name())
		} else {
			files = append(files, fmt.Sprint(entry.Name(), stateOfFile(filepath.Join(filepath.Dir(path), entry.Name()))))
		}
	}
	return files
}

func expectHarmlessRead(t *testing.T, path string) {
	t.Helper()
	const want = "a,b\n1,2\n"
	before := folderOf(path)
	link := filepath.Join(t.TempDir(), "link.db")
	if err := os.Symlink(path, link); err != nil {
		t.Fatal(err)
	}
	for _, got := range []string{all(SQLite(path, "", "", Asked{})), all(SQLite(link, "", "SELECT * FROM log", Asked{}))} {
		if got != want {
			t.Errorf("with %v: got %q, want %q", before, got, want)
		}
	}
	if after := folderOf(path); !slices.Equal(before, after) {
		t.Errorf("reading has changed %v to %v", before, after)
	}
}

func TestReadingADatabaseLeavesNothingBehind(t *testing.T) {
	l := startLogger(t, "wal")
	expectHarmlessRead(t, l.path) // the row is in the log alone

	for _, endings := range [][]string{{"", "-wal"}, {"", "-wal", "-shm"}} {
		copied := filepath.Join(t.TempDir(), "copy.db")
		for _, ending := range endings {
			content, _ := os.ReadFile(l.path + ending)
			if err := os.WriteFile(copied+ending, content, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		expectHarmlessRead(t, copied)
	}

	l.run("close")
	if files := folderOf(l.path); len(files) != 1 {
		t.Fatalf("the logger has left %v", files)
	}
	expectHarmlessRead(t, l.path)
	for _, log := range []string{"", strings.Repeat("no log", 1000)} {
		if err := os.WriteFile(l.path+"-wal", []byte(log), 0o600); err != nil {
			t.Fatal(err)
		}
		expectHarmlessRead(t, l.path)
	}

	_ = os.Remove(l.path + "-wal")
	_ = os.Chmod(l.path, 0o400)
	_ = os.Chmod(filepath.Dir(l.path), 0o500)
	defer func() { _ = os.Chmod(filepath.Dir(l.path), 0o700) }()
	expectHarmlessRead(t, l.path)
}

func TestALoggerThatStartsDuringAReadRepeatsIt(t *testing.T) {
	l := startLogger(t, "wal")
	l.run("close")
	var seen []int
	err := withSession(l.path, func(s session) error {
		var a int
		err := s.QueryRowContext(t.Context(), "SELECT a FROM log").Scan(&a)
		seen = append(seen, a)
		if len(seen) == 1 {
			l.run("UPDATE log SET a = 5", "PRAGMA wal_checkpoint(TRUNCATE)", "close")
		}
		return err
	})
	if err != nil || !slices.Equal(seen, []int{1, 5}) {
		t.Errorf("got %v (%v)", seen, err)
	}
}

func TestAQuerySeesOneStateWhileALoggerWrites(t *testing.T) {
	for _, journal := range []string{"wal", "delete"} {
		l := startLogger(t, journal)
		l.run("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 499) INSERT INTO log SELECT 1, zeroblob(200) FROM n")
		done := make(chan struct{})
		go func() {
			defer close(done)
			for range 10 {
				const change = "UPDATE log SET a = a + 1"
				l.run(change, "close", change, "PRAGMA wal_checkpoint(TRUNCATE)", change, "PRAGMA wal_checkpoint", "close")
			}
		}()
		for writing := true; writing; {
			select {
			case <-done:
				writing = false
			default:
			}
			if got := all(SQLite(l.path, "", "SELECT count(*) AS n, max(a) - min(a) AS apart FROM log", Asked{})); got != "n,apart\n500,0\n" {
				t.Errorf("%s: got %q", journal, got)
			}
		}
	}
}

func TestAQueryNeedsNoTemporaryFolder(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "none"))
	if got := all(SQLite("testdata/shell.db", "", "SELECT b FROM times ORDER BY b DESC", Asked{})); got != "b\n6\n4\n2\n" {
		t.Errorf("got %q", got)
	}
	full, lines := newSpool(), make([]byte, 33<<20)
	if first, second := full.add(lines), full.add(lines); first != nil || second == nil || !strings.Contains(second.Error(), "set TMPDIR") {
		t.Errorf("got %v and %v", first, second)
	}
}
