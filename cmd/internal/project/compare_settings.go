package project

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"bumpless/net/api"
)

// partNouns gives the JSON lists whose items are matched by name, and the word for one item.
// Any other list is a single setting.
var partNouns = map[string]string{
	"tasks": "task", "devices": "device", "inputs": "input", "outputs": "output", "served": "served", "connections": "connection",
	"published": "published", "subscriptions": "subscription", "variables": "variable",
	"alarms": "alarm", "archives": "archive", "columns": "column", "trends": "trend",
}

// boundKeys are what a point or an indicator takes from the place of its variable.
var boundKeys = []string{"offset", "task", "writers"}

// A tree is the JSON form of some settings, so that a new field is compared without a word here.
type tree struct {
	settings map[string]string // as text, by dotted key
	parts    map[string][]tree
}

func treeOf[T any](settings T) tree {
	var object map[string]any
	data, err := json.Marshal(settings)
	if err == nil {
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.UseNumber()
		err = decoder.Decode(&object)
	}
	if err != nil {
		panic(err) // as in Encode
	}
	return newTree(object)
}

func newTree(object map[string]any) tree {
	t := tree{map[string]string{}, map[string][]tree{}}
	t.add("", object)
	return t
}

func (t tree) add(prefix string, object map[string]any) {
	_, bound := object["variable"]
	for key, value := range object {
		if bound && slices.Contains(boundKeys, key) {
			continue
		}
		switch value := value.(type) {
		case nil:
		case map[string]any:
			t.add(prefix+key+".", value)
		case []any:
			t.addList(prefix+key, value)
		default:
			text := fmt.Sprint(value)
			name, timed := strings.CutSuffix(key, "_ns")
			if n, err := strconv.ParseInt(text, 10, 64); timed && err == nil {
				text = time.Duration(n).String()
			}
			t.settings[prefix+name] = text
		}
	}
}

func (t tree) addList(key string, items []any) {
	if partNouns[key] == "" {
		text, _ := json.Marshal(items) // it was JSON a moment ago
		t.settings[key] = string(text)
		return
	}
	for _, item := range items {
		t.parts[key] = append(t.parts[key], newTree(item.(map[string]any)))
	}
}

func (t tree) name() string { return cmp.Or(t.settings["name"], t.settings["variable"]) }

// summary lists the settings of a part that comes or goes, but for those that are off.
func (t tree) summary() string {
	var list []string
	for _, key := range keysOfBoth(t.settings, nil) {
		if value := t.settings[key]; key != "name" && (key != "variable" || value != t.name()) && !slices.Contains([]string{"", "false", "0s"}, value) {
			list = append(list, key+" = "+value)
		}
	}
	return strings.Join(list, ", ")
}

type settingChanges []api.SettingChange

func compareSettings(old, next tree) (changes settingChanges) {
	changes.compare("", old, next)
	return changes
}

func (c *settingChanges) compare(of string, old, next tree) {
	for _, key := range keysOfBoth(old.settings, next.settings) {
		if was, is := old.settings[key], next.settings[key]; was != is {
			*c = append(*c, api.SettingChange{Of: of, Setting: key, Change: api.ChangeModified, From: was, To: is})
		}
	}
	c.compareParts(of, old, next)
}

func (c *settingChanges) compareParts(of string, old, next tree) {
	for _, key := range keysOfBoth(old.parts, next.parts) {
		before, after := old.parts[key], next.parts[key]
		title := func(part tree) string { return strings.TrimPrefix(of+", "+partNouns[key]+" "+part.name(), ", ") }
		twins, taken := pairParts(before, after)
		for i, part := range before {
			if !taken[i] {
				*c = append(*c, api.SettingChange{Of: title(part), Change: api.ChangeRemoved, From: part.summary()})
				c.compareParts(title(part), part, tree{})
			}
		}
		var order []int
		for i, part := range after {
			if twin, ok := twins[i]; ok {
				c.compare(title(part), before[twin], part)
				order = append(order, twin)
				continue
			}
			*c = append(*c, api.SettingChange{Of: title(part), Change: api.ChangeAdded, To: part.summary()})
			c.compareParts(title(part), tree{}, part)
		}
		// The order of tasks follows from their settings.
		if !slices.IsSorted(order) && key != "tasks" {
			c.noteOrder(of, key, before, order)
		}
	}
}

// noteOrder names the first place at which the parts that stay come in another order.
func (c *settingChanges) noteOrder(of, key string, before []tree, order []int) {
	for i, was := range slices.Sorted(slices.Values(order)) {
		if is := order[i]; is != was {
			first, second := before[was].name(), before[is].name()
			*c = append(*c, api.SettingChange{Of: of, Setting: "order of " + key, Change: api.ChangeModified, From: first + " before " + second, To: second + " before " + first})
			return
		}
	}
}

// pairParts gives the index in before of each part of after that stays. One variable
// may have several points, so those that keep their register are paired first.
func pairParts(before, after []tree) (twins map[int]int, taken map[int]bool) {
	twins, taken = map[int]int{}, map[int]bool{}
	byName := func(t tree) string { return strings.ToUpper(t.name()) }
	byPlace := func(t tree) string { return byName(t) + " " + t.settings["table"] + " " + t.settings["address"] }
	for _, identify := range []func(tree) string{byPlace, byName} {
		free := map[string][]int{}
		for i, part := range before {
			if id := identify(part); !taken[i] {
				free[id] = append(free[id], i)
			}
		}
		for i, part := range after {
			id := identify(part)
			if _, paired := twins[i]; !paired && len(free[id]) > 0 {
				twins[i], taken[free[id][0]], free[id] = free[id][0], true, free[id][1:]
			}
		}
	}
	return twins, taken
}
