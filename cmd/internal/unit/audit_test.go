package unit_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"bumpless/historian/query"
	"bumpless/net/api"
)

// addSlowTask gives the history project a second task, whose program is called Aside.
func (p *pair) addSlowTask(interval, variables, body string) {
	p.edit("plant.st", "CONFIGURATION Plant", fmt.Sprintf("PROGRAM Second VAR %s END_VAR %s END_PROGRAM\nCONFIGURATION Plant", variables, body))
	p.edit("plant.st", "  PROGRAM Main", fmt.Sprintf("  TASK Slow(INTERVAL := T#%s, PRIORITY := 2);\n  PROGRAM Aside WITH Slow : Second;\n  PROGRAM Main", interval))
	p.edit("bumpless.toml", "[audit]", "[tasks]\nscan_limit = \"20s\"\n[audit]")
}

func TestAWriteIsAuditedThoughItsClientGivesUpDuringTheScan(t *testing.T) {
	p := newHistoryPair(t)
	p.addSlowTask("6ms", "Wanted, Work, I, Mix : UDINT;", "FOR I := 1 TO Work DO Mix := Mix * 31 + I; END_FOR;")
	u := p.started()
	p.do("set", "Aside.Work=15000000")
	set := func(limit time.Duration, value int) error {
		ctx, cancel := context.WithTimeout(t.Context(), limit)
		defer cancel()
		_, err := u.Client.Set(ctx, []api.Assignment{{Name: "Aside.Wanted", Value: fmt.Sprint(value)}})
		return err
	}
	began := time.Now()
	p.must(set(patience, 1))
	took := time.Since(began)
	for tenths := 3; tenths < 9; tenths++ {
		// Most are given up, some of them after a scan has taken the value in.
		_ = set(took*time.Duration(tenths)/10, tenths)
	}
	p.must(set(patience, 100))
	last := "0"
	for _, e := range p.records(u, query.EventQuery{Patterns: []string{"Aside.Wanted"}}) {
		if e.From != last {
			t.Errorf("no record tells how it went from %s to %s", last, e.From)
		}
		last = e.To
	}
	if last != "100" {
		t.Errorf("the records end with %s", last)
	}
}

func TestLargeWritesTakeACycleEachAndStayWhole(t *testing.T) {
	p := newHistoryPair(t)
	p.addSlowTask("500ms", "A, B : ARRAY[1..1000] OF UINT; Apart, Torn : BOOL;",
		"Apart := Apart OR A[1] <> B[1]; Torn := Torn OR A[1] <> A[1000] OR B[1] <> B[1000];")
	u := p.started()
	p.do("set", "Aside.Torn=FALSE") // which returns as a cycle ends
	done := make(chan error)
	for _, name := range []string{"Aside.A[*]", "Aside.B[*]"} {
		go func() {
			_, err := u.Client.Set(t.Context(), []api.Assignment{{Name: name, Value: "1"}})
			done <- err
		}()
	}
	p.must(<-done, <-done)
	if got := p.values(u, "Aside.Apart", "Aside.Torn"); got != "TRUE FALSE" {
		t.Errorf("Apart and Torn are %s", got)
	}
}

func TestAResetRemovesAnAlarmBeforeItIsRaisedAgain(t *testing.T) {
	p := newHistoryPair(t)
	p.edit("plant.st", "Fault, Horn : BOOL;", "Fault : BOOL := TRUE; Horn : BOOL;")
	p.edit("plant.st", "T#5ms", "T#1ms")
	u := p.started()
	const raise, remove = "raise Main.Trip normal>unacknowledged", "remove Main.Trip unacknowledged>normal"
	want := []string{raise}
	// Only after some resets does a scan come at once.
	for range 20 {
		p.awaitTrail(u, "Main.Trip", want...)
		_, err := u.Client.Control(t.Context(), api.Command{Action: api.ActionReset})
		p.must(err)
		want = append(want, remove, raise)
	}
	p.awaitTrail(u, "Main.Trip", want...)
}

func TestARestoreIsAuditedThoughItsClientHangsUp(t *testing.T) {
	p := newHistoryPair(t)
	u := p.started()
	var backup bytes.Buffer
	p.must(u.Client.Backup(t.Context(), &backup))
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://unit/v1/restore", &backup)
	p.must(err)
	conn, err := new(net.Dialer).DialContext(t.Context(), "unix", filepath.Join(u.Client.Folder, "api.sock"))
	p.must(err)
	p.must(request.Write(conn), conn.Close())
	p.awaitTrail(u, "history", "restore history >")
}

func TestAForceThatEndsByItselfIsAudited(t *testing.T) {
	p := newHistoryPair(t)
	u := p.started()
	p.do("force", "Setpoint=1", "Main.Table[1]=2", "Input=3")
	p.edit("plant.st", "ARRAY[0..1]", "ARRAY[0..0]")
	p.do("deploy", "--yes", "--accept-losses")
	for _, action := range []api.Action{api.ActionWarm, api.ActionCold} {
		_, err := u.Client.Control(t.Context(), api.Command{Action: action})
		p.must(err)
	}
	p.awaitTrail(u, "Setpoint Main.Table* Input", "force Setpoint 0>1", "force Main.Table[1] 0>2", "force Input 1234>3",
		"unforce Main.Table[1] >", "unforce Setpoint >", "unforce Input >")
}
