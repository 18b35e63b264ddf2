package daemon

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// The log takes two files of this size at most, which spares small flash cards.
const logBytes = 1 << 20

// logWriter opens the file for each line, since agents log seldom.
type logWriter struct{ folder Folder }

func (w *logWriter) Write(line []byte) (int, error) {
	path := w.folder.path(logFile)
	if info, err := os.Stat(path); err == nil && info.Size() > logBytes {
		_ = os.Rename(path, path+".1")
	}
	file, err := w.folder.openLog()
	if err != nil {
		return 0, err
	}
	n, err := file.Write(line)
	return n, errors.Join(err, file.Close())
}

func (f Folder) openLog() (*os.File, error) {
	return os.OpenFile(f.path(logFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
}

// Log writes what the agent has logged, oldest first.
func (f Folder) Log(w io.Writer) error {
	older, _ := os.ReadFile(f.path(logFile) + ".1")
	newer, err := os.ReadFile(f.path(logFile))
	if errors.Is(err, fs.ErrNotExist) && older == nil {
		return fmt.Errorf("there is no log in %s; apply first", f)
	}
	_, err = w.Write(append(older, newer...))
	return err
}
