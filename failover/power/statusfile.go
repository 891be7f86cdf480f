package power

import (
	"bytes"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// echoWindow is how long one "O" answers for signals: a signal may come both directly and through the supervisor.
	echoWindow = time.Second
	// headSize has room for a byte order mark and some white space before the letter.
	headSize = 16
)

// statusFile is the file in which a UPS daemon says what its SIGPWR means: "O" that power is
// back, "L" that the battery is low, and anything else or no file that power is failing.
// sysvinit removes it once read. A unit only reads it, and so tells an old "O" by itself.
type statusFile struct {
	path   string
	seen   entry
	seenAt time.Duration
}

// An entry is one writing of the file. The zero entry is none.
type entry struct {
	letter  byte
	written time.Time
}

func (f *statusFile) read() entry {
	// A named pipe must not hold up the news.
	file, err := os.OpenFile(f.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return entry{}
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return entry{}
	}
	head := make([]byte, headSize)
	n, _ := file.Read(head) // nothing to read is no letter
	text := bytes.ToUpper(bytes.TrimSpace(bytes.TrimPrefix(head[:n], []byte("\ufeff"))))
	if len(text) == 0 {
		return entry{}
	}
	return entry{text[0], info.ModTime()}
}

func (e entry) same(other entry) bool {
	return e.letter == other.letter && e.written.Equal(other.written)
}

// atStart finds a failure that began before this process did, but not one from before the box started.
func (f *statusFile) atStart(now time.Duration) level {
	f.seen, f.seenAt = f.read(), now
	var box unix.Sysinfo_t
	if unix.Sysinfo(&box) != nil {
		return good
	}
	switch age := time.Since(f.seen.written); {
	case age < 0 || age > time.Duration(box.Uptime)*time.Second:
	case f.seen.letter == 'F':
		return failing
	case f.seen.letter == 'L':
		return exhausted
	}
	return good
}

func (f *statusFile) atSignal(now time.Duration) level {
	if e := f.read(); !e.same(f.seen) {
		f.seen, f.seenAt = e, now
	}
	switch {
	case f.seen.letter == 'O' && now-f.seenAt < echoWindow:
		return good
	case f.seen.letter == 'L':
		return exhausted
	}
	return failing
}

// newlyGood reports an "O" that no signal has announced yet.
func (f *statusFile) newlyGood() bool {
	e := f.read()
	return e.letter == 'O' && !e.same(f.seen)
}
