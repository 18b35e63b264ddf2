package cells

import (
	"context"
	"database/sql"
	"errors"
	"io"
	"net/url"
	"os"
	"sync"
	"syscall"
	"time"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"github.com/fogsvd/fogsvd/internal/base/limits"
)

// SQLite makes a -wal and a -shm file for whoever opens a database in WAL mode, even to read it. Those
// would be the agent's, and a logger that runs as another user could then not write. So SQLite
// is told of the two files only while both exist, under a lock that keeps the logger from removing them.
// Otherwise no logger has the database open, and it is read as a file that nobody writes. A logger
// that starts meanwhile makes the two files before it changes anything, and the read is then repeated.

var (
	errNoDatabase = errors.New("it is not an SQLite database that can be read; check the kind of the source, and the file's permissions")
	errLocked     = errors.New("its writer keeps it locked; have that commit more often, or use PRAGMA journal_mode = WAL")
	errChanged    = errors.New("its writer opens and closes it faster than it can be read; have that keep it open")
	errRecovering = errors.New("its writer has stopped in the middle of a change; start that again, or open the file once with sqlite3")
)

// session is a connection that lasts for one read.
type session struct {
	*sql.Conn
	// wal says that the database has a write-ahead log, so that a long read holds no writer up.
	wal bool
}

const (
	lockPause, lockPauses = 5 * time.Millisecond, 2000
	mostChanges           = 20
)

// withSession runs read on one state of the database. It may run it again, so read must first undo what it did before.
func withSession(path string, read func(session) error) error {
	for pauses, changes := 0, 0; ; {
		err := trySession(path, read)
		switch {
		case errors.Is(err, errChanged) && changes < mostChanges:
			changes++
		case (errors.Is(err, errLocked) || errors.Is(err, errRecovering)) && pauses < lockPauses:
			pauses++
			time.Sleep(lockPause)
		default:
			return err
		}
	}
}

// turns keeps a process to one session on a file, since closing any descriptor drops all its locks on that file.
var turns [61]sync.Mutex

func trySession(path string, read func(session) error) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	turn := &turns[info.Sys().(*syscall.Stat_t).Ino%uint64(len(turns))]
	turn.Lock()
	defer turn.Unlock()

	file, err := os.Open(path)
	if err != nil {
		return errNoDatabase
	}
	defer func() { _ = file.Close() }()
	if !lockShared(file) {
		return errLocked
	}
	before, err := stateOf(file)
	if err != nil {
		return err
	}
	pool, conn, err := connect(path, before)
	if err == nil {
		defer func() { _ = errors.Join(conn.Close(), pool.Close()) }()
		err = read(session{conn, before.wal})
	}
	if before.unattended() {
		if after, _ := stateOf(file); after != before {
			return errChanged
		}
	}
	return err
}

// lockShared takes the lock of a reader as SQLite does: https://www.sqlite.org/lockingv3.html.
// Where a file system has no locks, the file's time and size still show a change.
func lockShared(file *os.File) bool {
	const pendingByte, sharedFirst, sharedSize = 1 << 30, 1<<30 + 2, 510
	set := func(kind int16, start, length int64) bool {
		err := syscall.FcntlFlock(file.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: kind, Whence: io.SeekStart, Start: start, Len: length})
		return !errors.Is(err, syscall.EAGAIN) && !errors.Is(err, syscall.EACCES)
	}
	defer set(syscall.F_UNLCK, pendingByte, 1)
	return set(syscall.F_RDLCK, pendingByte, 1) && set(syscall.F_RDLCK, sharedFirst, sharedSize)
}

// databaseState is what can be seen of a database from outside.
type databaseState struct {
	wal            bool
	main, log, shm fileState
}

type fileState struct {
	exists        bool
	size, changed int64
}

func stateOfFile(path string) fileState {
	info, err := os.Stat(path)
	if err != nil {
		return fileState{}
	}
	return fileState{true, info.Size(), info.ModTime().UnixNano()}
}

func stateOf(file *os.File) (databaseState, error) {
	var header [20]byte
	if _, err := file.ReadAt(header[:], 0); err != nil || string(header[:16]) != "SQLite format 3\x00" {
		return databaseState{}, errNoDatabase
	}
	s := databaseState{main: stateOfFile(file.Name()), log: stateOfFile(file.Name() + "-wal"), shm: stateOfFile(file.Name() + "-shm")}
	s.wal = header[19] == 2 || s.log.size > 0
	return s, nil
}

// unattended says that the database is in WAL mode, and that no logger has it open.
func (s databaseState) unattended() bool { return s.wal && (!s.log.exists || !s.shm.exists) }

// connect bounds the size of a value. SQLite bounds its cache itself, and sorts on disk.
func connect(path string, state databaseState) (*sql.DB, *sql.Conn, error) {
	options := "mode=ro&_pragma=query_only(1)&_pragma=trusted_schema(0)"
	switch {
	case !state.unattended():
	case state.log.size == 0:
		options += "&immutable=1"
	default: // a copy that has the log and not its index, which SQLite then keeps in memory
		options += "&vfs=unix-none&_pragma=locking_mode(exclusive)"
	}
	address := url.URL{Scheme: "file", Path: path, RawQuery: options}
	pool, err := sql.Open("sqlite", address.String())
	if err != nil {
		return nil, nil, explain(err)
	}
	conn, err := pool.Conn(context.Background())
	if err != nil {
		_ = pool.Close()
		return nil, nil, explain(err)
	}
	_, err = sqlite.Limit(conn, codes.SQLITE_LIMIT_LENGTH, limits.LineBytes)
	if err == nil {
		err = conn.Raw(keepLog)
	}
	if err != nil {
		_ = errors.Join(conn.Close(), pool.Close())
		return nil, nil, explain(err)
	}
	return pool, conn, nil
}

// keepLog stops a connection from removing the -wal file as it closes.
func keepLog(connection any) error {
	_, err := connection.(sqlite.FileControl).FileControlPersistWAL("main", 1)
	return err
}
