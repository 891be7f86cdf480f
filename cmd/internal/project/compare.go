package project

import (
	"bytes"
	"strings"
	"time"

	"bumpless/ctrl/app"
	"bumpless/net/api"
)

var variableChanges = map[app.Aspect]api.Change{
	app.Added: api.ChangeAdded, app.Removed: api.ChangeRemoved, app.Renamed: api.ChangeRenamed, app.Retyped: api.ChangeRetyped,
	app.Retention: api.ChangeRetention, app.Constant: api.ChangeConstant, app.Initial: api.ChangeInitial,
}

// rebinding is the report when only boundKeys differ, as they may if another release built the same application.
var rebinding = api.SettingChange{Of: "the tasks that read or write the points", Change: api.ChangeModified}

// Compare reports what deploying next over old would change. The report is empty
// only if the two encode to the same bytes.
func Compare(old, next *Deployment) api.Difference {
	d := api.Difference{
		Code:   compareSources(old.App, next.App),
		Tasks:  compareSettings(taskTree(old.App), taskTree(next.App)),
		IO:     compareSettings(treeOf(old.IO), treeOf(next.IO)),
		Policy: compareSettings(policyTree(old), policyTree(next)),
	}
	d.IO = append(d.IO, compareSettings(connectionTree(old), connectionTree(next))...)
	d.IO = append(d.IO, compareSettings(treeOf(old.Exchange), treeOf(next.Exchange))...)
	d.History = append(d.History, compareSettings(treeOf(old.Alarms), treeOf(next.Alarms))...)
	d.History = append(d.History, compareSettings(treeOf(old.Trends), treeOf(next.Trends))...)
	d.History = append(d.History, compareSettings(treeOf(old.Archives), treeOf(next.Archives))...)
	d.History = append(d.History, compareSettings(auditTree(old), auditTree(next))...)
	d.Recompiled = d.Code == nil && !bytes.Equal(old.App.Encode(), next.App.Encode())
	for _, c := range app.Changes(old.App, next.App) {
		d.Variables = append(d.Variables, api.VariableChange{Name: c.Name, Count: c.Count, In: c.In, Change: variableChanges[c.Aspect], From: c.From, To: c.To})
	}
	if d.Empty() && !bytes.Equal(old.Encode(), next.Encode()) {
		d.IO = []api.SettingChange{rebinding}
	}
	return d
}

func taskTree(a *app.Application) tree {
	type task struct {
		Name     string        `json:"name"`
		Event    string        `json:"event,omitempty"`
		Interval time.Duration `json:"interval_ns,omitempty"`
		Offset   time.Duration `json:"offset_ns,omitempty"`
		Priority int           `json:"priority"`
		Programs string        `json:"programs,omitempty"`
	}
	var tasks []task
	for i, t := range a.Tasks {
		tasks = append(tasks, task{t.Name, "", t.Interval, t.Offset, t.Priority, strings.Join(a.Programs(i), " ")})
		if t.Event != app.Cyclic {
			tasks[i].Event = t.Event.String()
		}
	}
	return treeOf(map[string][]task{"tasks": tasks})
}

// policyTree names each task's policy, because indexes shift when tasks come and go.
func policyTree(d *Deployment) tree {
	t := treeOf(d.Policy)
	for i := range min(len(t.parts["tasks"]), len(d.App.Tasks)) {
		t.parts["tasks"][i].settings["name"] = d.App.Tasks[i].Name
	}
	return t
}
