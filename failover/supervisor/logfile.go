package supervisor

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"
)

const (
	// maxLogFile bounds each of the log's two files. It is above maxSpool, the longest write.
	maxLogFile = 4 << 20
	// logSyncAfter bounds what a power cut costs, and how often a log wears the disk.
	logSyncAfter = 5 * time.Second
	olderSuffix  = ".1"
)

func logPath(data string) string { return filepath.Join(data, "log", "bumpless.log") }

// logFile is the log on the disk. It may wait, so only its spool writes to it.
type logFile struct {
	path    string
	file    *os.File
	syncDue atomic.Bool
	// failed is told how each write went.
	failed func(error)
}

func (l *logFile) Write(text []byte) (int, error) {
	err := l.makeRoom(len(text))
	if err == nil {
		_, err = l.file.Write(text)
	}
	if err != nil {
		l.close()
		l.failed(fmt.Errorf("the log cannot be written (%w): check the disk", err))
		return 0, err
	}
	l.failed(nil)
	if file := l.file; !l.syncDue.Swap(true) {
		time.AfterFunc(logSyncAfter, func() {
			l.syncDue.Store(false)
			_ = file.Sync() // the next write meets the same fault
		})
	}
	return len(text), nil
}

func (l *logFile) makeRoom(length int) error {
	switch info, err := os.Stat(l.path); {
	case err != nil: // somebody has deleted it
		l.close()
	case info.Size()+int64(length) > maxLogFile:
		l.close()
		if err := os.Rename(l.path, l.path+olderSuffix); err != nil {
			return err
		}
	}
	if l.file != nil {
		return nil
	}
	err := os.MkdirAll(filepath.Dir(l.path), 0o700)
	if err == nil {
		l.file, err = os.OpenFile(l.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	}
	return err
}

func (l *logFile) close() {
	if l.file != nil {
		_ = l.file.Sync() // there is nowhere left to report it
		l.file.Close()
		l.file = nil
		l.syncDue.Store(false)
	}
}

// ReadLog gives the log in a unit's data folder, oldest line first. It needs no supervisor.
func ReadLog(data string) (io.ReadCloser, error) {
	var text bytes.Buffer
	var missing error
	for _, path := range []string{logPath(data) + olderSuffix, logPath(data)} {
		if err := copyFrom(path)(&text); errors.Is(err, fs.ErrNotExist) {
			missing = err
		} else if err != nil {
			return nil, err
		}
	}
	if text.Len() == 0 && missing != nil {
		return nil, missing
	}
	return io.NopCloser(&text), nil
}
