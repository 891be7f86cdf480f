package control

import (
	"fmt"

	"bumpless/cmd/internal/project"
	"bumpless/ctrl/alarm"
	"bumpless/ctrl/app"
	"bumpless/historian/archive"
	"bumpless/historian/journal"
	"bumpless/historian/trend"
)

// Rules are a deployment, made ready to say how its replicated state changes. That state
// is the application's, then the annex, and then the block.
type Rules struct {
	*project.Deployment
	Annex
}

// Annex is the part of the replicated state whose size depends on the project:
// the memory of its alarms, archives and trends.
type Annex struct {
	AlarmSet   *alarm.Set
	ArchiveSet *archive.Set
	TrendSet   *trend.Set

	AlarmArea, ArchiveArea, TrendArea Area
}

// Area is a stretch of the replicated state.
type Area struct{ Offset, Size int }

// In returns the area's bytes, in place.
func (a Area) In(state []byte) []byte { return state[a.Offset:][:a.Size:a.Size] }

// Part returns a stretch within the area.
func (a Area) Part(offset, size int) Area { return Area{a.Offset + offset, size} }

func (a Area) next(size int) Area { return Area{a.Offset + a.Size, size} }

// RulesOf returns the rules of d. It is slow.
func RulesOf(d *project.Deployment) (r *Rules, err error) {
	r = &Rules{Deployment: d}
	if r.AlarmSet, err = alarm.Bind(&d.Alarms, d.App, systemSlots(d)); err != nil {
		return nil, fmt.Errorf("its alarms: %w", err)
	}
	if r.ArchiveSet, err = archive.Bind(&d.Archives, d.App); err != nil {
		return nil, fmt.Errorf("its archives: %w", err)
	}
	if r.TrendSet, err = d.BindTrends(); err != nil {
		return nil, fmt.Errorf("its trends: %w", err)
	}
	r.AlarmArea = Area{(d.App.StateSize() + 7) &^ 7, r.AlarmSet.Size()}
	r.ArchiveArea = r.AlarmArea.next(r.ArchiveSet.Size())
	r.TrendArea = r.ArchiveArea.next(r.TrendSet.Size())
	return r, nil
}

// systemSlots has room for all that can go wrong with each device, task and connection,
// and for 40 alarms of the units and the networks. It is part of the state's layout.
func systemSlots(d *project.Deployment) int {
	return 40 + 3*len(d.IO.Devices) + 3*len(d.App.Tasks) + len(d.Connections) + len(d.Exchange.Subscriptions)
}

// Whole returns all of the annex.
func (a *Annex) Whole() Area {
	return Area{a.AlarmArea.Offset, a.TrendArea.next(0).Offset - a.AlarmArea.Offset}
}

// Offset returns where the block lies in the replicated state.
func (r *Rules) Offset() int { return r.TrendArea.next(0).Offset }

// StateSize returns the size of the replicated state.
func (r *Rules) StateSize() int { return r.Offset() + blockSize }

// annexCarry passes the annex from one state to another.
type annexCarry struct {
	alarms   *alarm.Carry
	archives *archive.Carry
	trends   *trend.Carry
}

func (t *Transition) planAnnex() {
	t.annex = annexCarry{
		alarm.NewCarry(t.from.AlarmSet, t.to.AlarmSet, t.Keep),
		archive.NewCarry(t.from.ArchiveSet, t.to.ArchiveSet, t.Keep),
		trend.NewCarry(t.from.TrendSet, t.to.TrendSet, t.Keep),
	}
}

func (t *Transition) carryAnnex(from, to []byte) {
	t.annex.alarms.Apply(t.from.AlarmArea.In(from), t.to.AlarmArea.In(to))
	t.annex.archives.Apply(t.from.ArchiveArea.In(from), t.to.ArchiveArea.In(to))
	t.annex.trends.Apply(t.from.TrendArea.In(from), t.to.TrendArea.In(to))
}

// Removed tells of the alarms and the archives' open sums that Apply leaves behind in annex, the old state's.
func (t *Transition) Removed(annex []byte, v *app.View, alarmed func(*alarm.Event), archived func(*journal.Record)) {
	size := t.from.AlarmArea.Size
	t.annex.alarms.Removed(annex[:size], v, alarmed)
	t.annex.archives.Removed(annex[size:][:t.from.ArchiveArea.Size], v, archived)
}
