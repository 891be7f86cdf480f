package sim

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"bumpless/sync/wire"
)

var update = flag.Bool("update", false, "rewrite the output in testdata")

// TestStories plays each script in testdata. A line that starts with a letter is a
// command, and the indented lines after it are what it must bring about.
func TestStories(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("no stories")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			want, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			got := tell(t, string(want))
			if *update {
				err = os.WriteFile(file, []byte(got), 0o644)
			} else if got != string(want) {
				t.Errorf("the story went otherwise (if that is right, run with -update):\n%s", got)
			}
			if err != nil {
				t.Fatal(err)
			}
		})
	}
}

type indented struct{ strings.Builder }

func (b *indented) Write(line []byte) (int, error) { return b.WriteString("  " + string(line)) }

func tell(t *testing.T, script string) string {
	var out indented
	app := []byte("application")
	s := setup{witness: true, paths: 2, interval: 5 * ms, stateSize: 64, apps: [2][]byte{app, app}}
	w := newWorld(s, rand.New(rand.NewPCG(1, 1)), &out)
	for line := range strings.Lines(script) {
		if line[0] == ' ' {
			continue
		}
		out.WriteString(line)
		if words := strings.Fields(line); len(words) > 0 && words[0] != "#" && !w.obey(words) {
			t.Fatalf("unknown command %q", line)
		}
	}
	return out.String()
}

func (w *world) obey(words []string) bool {
	if len(words) > 1 && (words[1] == "a" || words[1] == "b") {
		return w.units[words[1][0]-'a'].obey(words[0], words[2:])
	}
	switch strings.Join(words, " ") {
	case "no witness":
		w.setup.witness = false
	case "witness down", "witness up":
		w.witness.set(words[1] == "up")
	case "pair": // both units start and get in sync, unrecorded
		trace := w.trace
		w.trace = nil
		w.recover()
		w.run(100*ms - w.now)
		w.trace = trace
	case "repair":
		w.units[0].cut, w.units[1].cut = cables{}, cables{}
	case "versions":
		for _, b := range w.units {
			if b.process != nil {
				w.note(b.name(), fmt.Sprintf("runs %q, and has stored %q", b.process.app, b.disk.app))
			}
		}
	case "witness 2-2":
		w.witness.codec.Limit(wire.Versions{Oldest: 2, Newest: 2})
	case "protocol":
		for _, b := range w.units {
			s := b.process.machine.Status(b.clock())
			w.note(b.name(), fmt.Sprintf("is %s, and speaks version %d", s.State, s.Version))
		}
	case "status":
		for _, b := range w.units {
			if b.process != nil {
				s := b.process.machine.Status(b.clock())
				w.note(b.name(), fmt.Sprintf("[%s, %s] %s", s.Role, s.State, s.Reason))
			}
		}
		w.note("device", "last took "+w.judge.lastWrite())
	default:
		d, err := time.ParseDuration(words[len(words)-1])
		w.run(d)
		return words[0] == "run" && err == nil
	}
	return true
}

func (b *box) obey(verb string, objects []string) bool {
	var refusal error
	switch verb {
	case "start":
		b.start()
	case "crash":
		b.crash()
	case "kill":
		b.kill()
	case "replay":
		b.sayLastWord()
	case "firmware":
		_, err := fmt.Sscanf(objects[0], "%d-%d", &b.firmware.Oldest, &b.firmware.Newest)
		return err == nil
	case "freeze":
		b.freeze()
	case "thaw":
		b.thaw(true)
	case "empty":
		b.disk = disk{id: b.rand.Uint64()}
	case "replace":
		b.disk = disk{id: b.rand.Uint64(), app: b.disk.app}
	case "corrupt":
		b.process.machine.State()[40]++
	case "switchover":
		refusal = b.process.machine.Switchover(b.clock())
	case "deploy":
		refusal = b.process.deploy()
	case "exhaust": // its memory
		b.cannotLoad = true
	case "retire":
		refusal = b.process.machine.Retire(b.clock())
	case "force":
		refusal = b.process.machine.Force(b.clock())
	case "cut":
		return b.cutNamed(objects)
	default:
		return false
	}
	if refusal != nil {
		b.note(b.name(), "refused: "+refusal.Error())
	}
	return true
}

func (b *box) cutNamed(names []string) bool {
	for _, name := range names {
		switch name {
		case "link":
			b.cut.toPeer[0], b.peer().cut.toPeer[0] = true, true
		case "peer":
			b.cut.toPeer, b.peer().cut.toPeer = [3]bool{true, true}, [3]bool{true, true}
		case "hearing":
			b.peer().cut.toPeer, b.cut.fromWitness = [3]bool{true, true}, true
		case "witness":
			b.cut.toWitness, b.cut.fromWitness = true, true
		case "field":
			b.cut.field = true
		default:
			return false
		}
	}
	return true
}
