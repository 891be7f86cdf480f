package chaos

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"bumpless/failover/supervisor"
	"bumpless/failover/upgrade"
	"bumpless/historian/journal"
	"bumpless/testbed/chaos/internal/auditor"
	"bumpless/testbed/rig"
)

const (
	// briefCompare and briefTrial keep a round short. A slow task gets steadyCycles more.
	briefCompare, briefTrial = 200 * time.Millisecond, 300 * time.Millisecond
	// firstWatch stands for an upgrade's length until there has been one.
	firstWatch = 2 * time.Second
	// jobPatience times a step's is far more than a whole upgrade and its rollback take.
	jobPatience = 6
)

var upgrades = []variation{{"upgrade", changes, upgradeUndisturbed}}

// A job is one upgrade, and what must come of it.
type job struct {
	to *build
	// driver is the box on which the command is given.
	driver               *rig.Unit
	compare, trial, wait time.Duration
	allowDowngrade       bool
	// outcomes are those that are right, the first without a blow. Any other but "upgraded" may be a stall's doing.
	outcomes []string
	// reason must be part of the report's, and evidence of what a unit has logged since the start.
	reason, evidence string
	// justified is the longest gap that the fault explains.
	justified time.Duration
	// fault is the name under which the round counts. If aimed is set, its step is that of struckAt.
	fault             string
	aimed, driverLost bool
	// plain is the switchover that the round is compared with, if there was one.
	plain view

	before  [2]supervisor.State
	logged  int    // how often the evidence was in the logs before
	lastID  string // of the driver's upgrade before this one
	command *rig.Command
	// The two outputs of the latest command. They may be read once it has ended.
	output, complaints bytes.Buffer
	// detached: no command is following it.
	detached        bool
	began, struckAt time.Time
	// still is the longest time without a new cycle, and stall the machine's longest.
	still, stall time.Duration
	report       upgrade.Report
	exit         error
}

// newJob is an upgrade to the sound build that does not run.
func (t *trial) newJob(fault string, outcomes ...string) *job {
	j := &job{
		to: t.fleet.other(), driver: t.anyUnit(), fault: fault, outcomes: outcomes, justified: t.plannedGap(),
		compare: briefCompare + steadyCycles*t.Interval, trial: briefTrial + steadyCycles*t.Interval + t.TakeoverAfter, wait: t.patience(),
	}
	j.allowDowngrade = j.to == t.fleet.own || t.Firmware != ""
	return j
}

// plannedGap is ample for a switchover, and too short for a timeout.
func (r *run) plannedGap() time.Duration {
	return max(r.TakeoverAfter/2, 10*time.Millisecond) + 2*r.Interval
}

// lossGap adds the timeout, and as much again for the witness and the field delay.
func (r *run) lossGap() time.Duration { return r.plannedGap() + 2*r.TakeoverAfter }

func upgradeUndisturbed(t *trial) {
	j := t.newJob("", upgrade.OutcomeUpgraded)
	// Or else one unit would always be the first to be upgraded.
	if pick(t, true, false) {
		t.plainSwitchover(0)
	}
	j.plain = t.plainSwitchover(t.fleet.lastLength)
	t.startUpgrade(j)
}

// plainSwitchover is watched for as long as an upgrade, since a longer watch meets longer stalls.
func (t *trial) plainSwitchover(watch time.Duration) (seen view) {
	began := time.Now()
	switchover(t)
	t.pause(watch - time.Since(began))
	seen = t.observer.view()
	t.beginAgain()
	return seen
}

// beginAgain leaves what has happened so far out of the round's figures.
func (t *trial) beginAgain() {
	if t.err == nil {
		t.provoked += min(t.observer.view().changes-t.before.changes, t.explained)
		t.explained = 0
		t.begin()
	}
}

// startUpgrade returns as soon as the command runs.
func (t *trial) startUpgrade(j *job) {
	if t.err != nil {
		return
	}
	t.changeStanding()
	t.await(noSync, "both supervisors to answer, and the histories to be level", func() bool {
		last, err := j.client().Report(t.ctx)
		j.lastID = last.ID
		for i, u := range t.rig.Units {
			if err != nil || !t.status(u).History.Level {
				return false
			}
			j.before[i], err = u.Supervisor.State(t.ctx)
		}
		return err == nil
	})
	j.logged = t.countInLogs(j.evidence)
	t.beginAgain()
	t.fleet.stalls.Longest()
	flags := []string{j.to.bundle, "--compare", j.compare.String(), "--trial", j.trial.String(), "--wait", j.wait.String()}
	if j.allowDowngrade {
		flags = append(flags, "--allow-downgrade")
	}
	if t.follow(j, flags...); t.err == nil {
		t.job, j.began = j, time.Now()
		// To the new firmware, and back.
		t.explained += 2
	}
}

func (j *job) client() upgrade.Client { return upgrade.Client{Folder: j.driver.Client.Folder} }

// follow starts the command. Without a bundle, that shows the upgrade under way or the last.
func (t *trial) follow(j *job, flags ...string) {
	t.do(fmt.Sprintf("bumpless upgrade %s, on unit %s", strings.Join(flags, " "), j.driver.Name), func() error {
		j.output.Reset()
		j.complaints.Reset()
		command, err := t.rig.Command(&j.output, &j.complaints, "upgrade", append(flags, "--unit", strings.ToLower(j.driver.Name), "--json")...)
		if err == nil {
			j.command, j.detached = command, false
		}
		return err
	})
}

func (t *trial) killCommand() {
	t.do("kill the command", t.job.command.Kill)
	t.job.detached = true
}

func (t *trial) abandonUpgrade() {
	if t.job != nil {
		_ = t.job.command.Kill() // our own child cannot refuse
	}
}

// awaitUpgrade waits for the end that the upgrade must come to by itself, and takes the command's report.
func (t *trial) awaitUpgrade() {
	j := t.job
	if j == nil {
		return
	}
	await := func(what string, holds func() bool) {
		if t.err != nil {
			return
		}
		if err := t.rig.Await(t.ctx, what, jobPatience*t.patience(), holds); err != nil {
			t.err = stuck{err, upgradeStuck}
		}
	}
	if j.detached {
		await("the upgrade to end by itself", func() bool {
			r, err := j.client().Report(t.ctx)
			return err == nil && !r.Active()
		})
		t.follow(j)
	}
	if await("the upgrade command to end", j.command.Ended); t.err != nil {
		return
	}
	j.exit, t.fleet.lastLength = j.command.Wait(), time.Since(j.began)
	for line := range bytes.Lines(j.output.Bytes()) {
		var l struct{ Report upgrade.Report }
		if json.Unmarshal(line, &l) == nil {
			j.report = l.Report
		}
	}
	r := &j.report
	if r.ID == "" || r.ID == j.lastID {
		t.err = stuck{fmt.Errorf("the command gave no report of this upgrade (%w), and said %q", j.exit, &j.complaints), upgradeMisreported}
		return
	}
	for _, e := range r.Events {
		t.observer.event(e.Time, "upgrade: %s: %s", e.Step, strings.TrimSpace(strings.ToUpper(e.Unit)+" "+e.Text))
	}
	t.operators.expect(j.record())
}

// record is what the audit trail must have. A driver that is cut off while it writes that, writes it again.
func (j *job) record() auditor.Action {
	a := auditor.Action{Deed: auditor.Deed{Action: journal.Upgrade, Token: j.report.Outcome}, Least: 1, Most: 1}
	if j.aimed {
		a.Most++
	}
	return a
}

func (t *trial) countInLogs(text string) (count int) {
	if text == "" {
		return 0
	}
	for _, u := range t.rig.Units {
		count += strings.Count(u.LogTail(wholeLog), text)
	}
	return count
}
