package chaos

import (
	"math/rand/v2"
	"slices"
	"time"

	"bumpless/net/api"
	"bumpless/testbed/rig"
)

// A scenario is a kind of fault.
type scenario struct {
	name string
	// needsWitness says why the pair is not expected to survive this without one.
	needsWitness string
	// areas is as in rig.Config.
	areas      int
	variations []variation
	// history has the application keep one, which is judged at the end.
	history bool
	// valve gives it an output with a preset, and a [power] section.
	valve bool
	// supervised and watchdog are as in rig.Config.
	supervised bool
	watchdog   time.Duration
	// firmware above 0 has the units upgraded. It needs history and supervised.
	firmware int
	// unwitnessed, if there are any, are the variations that are played without a witness.
	unwitnessed []variation
}

// The values of scenario.firmware.
const (
	soundFirmware = 1 + iota
	faultyFirmware
)

// A variation is one form of a scenario's fault. Its play injects the fault and waits for
// proof that it took effect. The round then heals whatever is left broken.
type variation struct {
	name    string
	outcome expectation
	play    func(*trial)
}

const twoPrimaries = "two boxes that lose each other, while both still reach the device, both go on alone"

// single are the scenarios of one fault, from which "random" makes its mixes.
var single = []scenario{
	{name: "kill", supervised: true, variations: []variation{{"primary killed", changes, takeoverAfter((*trial).kill)}}},
	{name: "power-cut", variations: []variation{{"primary loses power", changes, takeoverAfter((*trial).cutPower)}}},
	{name: "switchover", variations: []variation{{"switchover", changes, switchover}}},
	{name: "freeze", variations: []variation{
		{"primary frozen", changes, freezePrimary},
		{"primary frozen with a write queued", changes, freezeWithQueuedWrite},
		{"primary frozen for about the timeout", either, freezeNearTimeout},
		{"standby frozen", stays, freezeStandby},
		{"both frozen", either, freezeBoth},
	}},
	{name: "standby-loss", variations: []variation{
		{"standby killed", stays, aloneAfter((*trial).kill)},
		{"standby loses power", stays, aloneAfter((*trial).cutPower)},
		{"standby stopped", stays, aloneAfter((*trial).stop)},
	}},
	{name: "link-cut", variations: []variation{
		{"link cut", untouched, loseLink((*trial).cut)},
		{"link silent", untouched, loseLink((*trial).mute)},
	}},
	{name: "partition", needsWitness: twoPrimaries, variations: []variation{
		{"units lose each other", either, separate},
		{"primary cut off", changes, cutOffPrimary},
		{"standby cut off", stays, cutOffStandby},
	}},
	{name: "one-way", needsWitness: twoPrimaries, variations: []variation{
		{"one unit does not hear the other", either, silenceOne},
		{"primary deaf or dumb", changes, halfCutOffPrimary},
		{"standby deaf or dumb", stays, halfCutOffStandby},
		{"link one way", untouched, loseLink((*trial).muteIn)},
		{"primary dies unacknowledged", changes, dieUnacknowledged},
	}},
	{name: "witness-loss", needsWitness: "there is none to lose", variations: []variation{
		{"witness killed", changes, loseWitness((*trial).killWitness)},
		{"witness frozen", changes, loseWitness(func(t *trial) { t.freeze(&t.rig.Witness.Box) })},
		{"witness cut off", changes, loseWitness(cutOffWitness)},
	}},
	{name: "blackout", variations: []variation{
		{"blackout in sync", either, blackoutInSync},
		{"blackout long after the last change of role", either, blackoutLater},
		{"blackout with a stale standby", either, func(t *trial) { blackoutStale(t, t.standby, true) }},
		{"blackout with a stale primary", either, func(t *trial) { blackoutStale(t, t.primary, true) }},
		{"blackout with a stale unit that cannot ask", either, func(t *trial) { blackoutStale(t, t.anyUnit(), false) }},
	}},
	{name: "online-change", variations: []variation{
		{"deploy undisturbed", untouched, deployUndisturbed},
		{"deploying command killed", untouched, loseCommand},
		{"primary killed in a deploy", changes, losePrimaryInDeploy((*trial).killAtOnce)},
		{"primary loses power in a deploy", changes, losePrimaryInDeploy((*trial).cutPowerAtOnce)},
		{"standby killed in a deploy", stays, loseStandbyInDeploy((*trial).killAtOnce)},
		{"standby loses power in a deploy", stays, loseStandbyInDeploy((*trial).cutPowerAtOnce)},
		{"both lost in a deploy", either, loseBothInDeploy},
		{"both lost in a deploy, the standby first", either, func(t *trial) { loseStandbyAndThenPrimary(t, pick(t, targets...)) }},
	}},
}

var scenarios = append(slices.Concat(single, routed), scenario{
	name: "history", history: true, variations: takeovers, unwitnessed: takeovers[:4],
}, scenario{
	name: "hang", supervised: true, watchdog: boxWatchdog, variations: hangs,
}, scenario{
	name: "power-fail", supervised: true, valve: true, variations: powerFailures,
}, scenario{
	name: "upgrade", history: true, supervised: true, firmware: soundFirmware, variations: upgrades,
}, scenario{
	name: "bad-upgrade", history: true, supervised: true, firmware: faultyFirmware, variations: badUpgrades(),
}, scenario{
	name: "upgrade-blackout", history: true, supervised: true, firmware: faultyFirmware, variations: darkUpgrades(),
}, scenario{
	name: "random", needsWitness: "its mixes include partitions, in which " + twoPrimaries, variations: mixes(),
})

// Scenarios returns the names that Options.Scenario takes.
func Scenarios() []string {
	var names []string
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	return names
}

func scenarioNamed(name string) (scenario, bool) {
	i := slices.IndexFunc(scenarios, func(s scenario) bool { return s.name == name })
	if i < 0 {
		return scenario{}, false
	}
	return scenarios[i], true
}

// shuffled is dealt to the end before the next, so that a few rounds cover every variation.
func (s scenario) shuffled(random *rand.Rand) []variation {
	deck := slices.Clone(s.variations)
	random.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
	return deck
}

func takeoverAfter(end func(*trial, *rig.Unit)) func(*trial) {
	return func(t *trial) {
		end(t, t.primary)
		t.awaitTakeover()
	}
}

func aloneAfter(end func(*trial, *rig.Unit)) func(*trial) {
	return func(t *trial) {
		end(t, t.standby)
		t.awaitAlone()
	}
}

// awaitAlone waits for the primary to go on without its standby.
func (t *trial) awaitAlone() {
	t.pause(t.TakeoverAfter)
	t.awaitWriter(t.primary)
	t.awaitReport(t.primary, "that it is not protected", func(s api.Status) bool { return !s.Protected && hasAlarm(s, "not-in-sync") })
	t.linger()
}

func hasAlarm(s api.Status, id string) bool {
	return slices.ContainsFunc(s.Alarms, func(a api.Alarm) bool { return a.ID == id })
}

func switchover(t *trial) {
	t.switchOver()
	t.awaitTakeover()
}

func loseWitness(lose func(*trial)) func(*trial) {
	return func(t *trial) {
		lose(t)
		for _, u := range t.rig.Units {
			t.awaitReport(u, "the loss of the witness", func(s api.Status) bool {
				return hasAlarm(s, "witness") && !s.Arbiter.Reached && !s.Protected
			})
		}
		t.expect(untouched)
		switchover(t)
	}
}

func cutOffWitness(t *trial) {
	for _, w := range t.plantWires(&t.rig.Witness.Box) {
		t.mute(w)
	}
}
