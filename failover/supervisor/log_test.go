package supervisor

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"bumpless/testbed/lab/labtest"
)

// A gate is a writer that waits while it is locked.
type gate struct {
	sync.Mutex
	text bytes.Buffer
}

func (g *gate) Write(p []byte) (int, error) {
	g.Lock()
	defer g.Unlock()
	return g.text.Write(p)
}

func (g *gate) String() string {
	g.Lock()
	defer g.Unlock()
	return g.text.String()
}

func TestASpoolAccountsForEveryLine(t *testing.T) {
	const lines = 3 * maxSpool / 100
	var out gate
	out.Lock()
	s := newSpool(&out)
	for i := range lines {
		fmt.Fprintf(s, "%099d\n", i)
	}
	out.Unlock()
	s.close()
	<-s.done
	next, lost := 0, 0
	for line := range strings.Lines(out.String()) {
		var n int
		if _, count, found := strings.Cut(line, "lost "); found {
			_, err := fmt.Sscan(count, &n)
			must(t, err)
			next, lost = next+n, lost+n
		} else if line != fmt.Sprintf("%099d\n", next) {
			t.Fatalf("line %d is %q", next, line)
		} else {
			next++
		}
	}
	if next != lines || lost == 0 {
		t.Errorf("%d of %d lines are accounted for, %d as lost", next, lines, lost)
	}
}

func readLog(t *testing.T, data string) string {
	log, err := ReadLog(data)
	if err != nil {
		return err.Error()
	}
	text, err := io.ReadAll(log)
	must(t, err)
	return string(text)
}

func TestTheLogIsBounded(t *testing.T) {
	data := t.TempDir()
	l := &logFile{path: logPath(data), failed: func(err error) { must(t, err) }}
	defer l.close()
	var all []byte
	for i := range 13 {
		text := bytes.Repeat(fmt.Appendf(nil, "%07d\n", i), maxSpool/8)
		all = append(all, text...)
		_, _ = l.Write(text)
	}
	if got := readLog(t, data); len(got) < maxLogFile || len(got) > 2*maxLogFile || !bytes.HasSuffix(all, []byte(got)) {
		t.Errorf("the log has %d bytes, or is not the end of what was written", len(got))
	}
}

func TestTheLogComesBack(t *testing.T) {
	data := t.TempDir()
	folder, results := filepath.Dir(logPath(data)), make(chan error, 10)
	must(t, os.WriteFile(folder, nil, 0o600))
	s := newSpool(&logFile{path: logPath(data), failed: func(err error) { results <- err }})
	defer s.close()
	if fmt.Fprintln(s, "first"); <-results == nil {
		t.Fatal("a log that cannot be written is no trouble")
	}
	for _, want := range []string{"lost 1 lines", "next"} {
		must(t, os.RemoveAll(folder))
		fmt.Fprintln(s, "next")
		must(t, <-results)
		labtest.Eventually(t, "the log has "+want, func() bool { return strings.Contains(readLog(t, data), want) })
	}
}

func TestTheClueToAnEnd(t *testing.T) {
	for output, want := range map[string]string{
		"time=1 msg=a\npanic: boom\n\ngoroutine 1\ntime=2 msg=b\n": "panic: boom",
		"chatter\ntime=1 msg=a\nx.toml:1:1: bad\nx.toml:2:1: too":  "x.toml:1:1: bad",
		"chatter\ntime=1 msg=a\n":                                  "",
		strings.Repeat("x", 3*maxLine):                             strings.Repeat("x", maxClue),
	} {
		if got := copyLines(io.Discard, strings.NewReader(output)); got != want {
			t.Errorf("%.60q gives %q, want %q", output, got, want)
		}
	}
}
