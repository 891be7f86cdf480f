package unit

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/flight"
	"bumpless/cmd/internal/project"
	"bumpless/ctrl"
	"bumpless/ctrl/app"
	"bumpless/failover/fence"
	"bumpless/net/exchange"
)

func TestASlowPreparationDoesNotUseUpTheWaitForSamples(t *testing.T) {
	compiled, err := ctrl.Compile([]ctrl.Source{{Name: "main.st", Text: []byte(`
PROGRAM P VAR n : INT; END_VAR n := n + 1; END_PROGRAM
CONFIGURATION C VAR_GLOBAL X : INT; END_VAR
RESOURCE R ON PLC TASK Fast(INTERVAL := T#10ms, PRIORITY := 1); PROGRAM Main WITH Fast : P; END_RESOURCE END_CONFIGURATION`)}})
	if err != nil {
		t.Fatal(err)
	}
	from, to := &project.Deployment{App: compiled}, &project.Deployment{App: compiled}
	to.Exchange.Subscriptions = []exchange.Subscription{{
		Name: "w", Writer: "w", Addresses: []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:7420")},
		Interval: time.Second, UncertainAfter: 3 * time.Second, Timeout: 10 * time.Second, Variables: []exchange.Entry{{Variable: "X"}},
	}}
	old, oldErr := control.RulesOf(from)
	next, err := control.RulesOf(to)
	if err := errors.Join(oldErr, err); err != nil {
		t.Fatal(err)
	}
	p := new(unit).newExchangePort(&application{version: &version{Version: flight.Version{Deployment: to}}, change: control.NewTransition(old, next, app.KeepAll)})

	ready := fence.Now() + 5*samplePatience
	if p.primed(ready) || p.primed(ready+samplePatience/2) {
		t.Error("the swap does not wait for a sample")
	}
	if !p.primed(ready + 2*samplePatience) {
		t.Error("a silent writer holds the swap up")
	}
}
