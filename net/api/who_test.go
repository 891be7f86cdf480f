package api

import (
	"context"
	"os"
	"testing"
)

type noteTaker struct {
	fakeUnit
	who chan string
}

func (n *noteTaker) Note(ctx context.Context, _ string) (uint64, error) {
	n.who <- Who(ctx)
	return 7, nil
}

func TestAUnitLearnsWhoAsks(t *testing.T) {
	unit := &noteTaker{who: make(chan string, 1)}
	if seq, err := serve(t, unit).Note(t.Context(), "hello"); seq != 7 || err != nil {
		t.Fatalf("%d, %v", seq, err)
	}
	login, _ := os.ReadFile("/proc/self/loginuid")
	if got, want := <-unit.who, userName(string(login), uint32(os.Geteuid())); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheLoginUserCountsThroughSudo(t *testing.T) {
	for login, want := range map[string]string{"54321": "uid 54321", noLogin: "root", "": "root"} {
		if got := userName(login, 0); got != want {
			t.Errorf("login %q is %q, want %q", login, got, want)
		}
	}
}
