package referee

import (
	"slices"
	"testing"
)

func TestARestartAfterAPowerFailureLosesNothing(t *testing.T) {
	for lost, want := range [][]string{nil, {StateLost}} {
		g := &forgery{referee: New(takeoverAfter)}
		saved := g.run("A", frame{}, 10)
		last := g.run("A", saved, lost)
		g.referee.Rest(g.now())
		g.write("A", last)
		g.run("B", g.restart(saved, 1, func(*frame) {}), 3)
		if !slices.Equal(g.kinds, want) {
			t.Errorf("with %d cycles lost: %v", lost, g.details)
		}
	}
}

func TestAnApplicationThatRunsOnAfterItsStopIsCaught(t *testing.T) {
	g := &forgery{referee: New(takeoverAfter)}
	f := g.run("A", frame{}, 10)
	g.referee.Rest(g.now())
	if g.run("A", f, 1); !slices.Equal(g.kinds, []string{BadRestart}) {
		t.Errorf("got %v", g.details)
	}
}
