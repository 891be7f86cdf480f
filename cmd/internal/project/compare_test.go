package project

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"bumpless/ctrl"
	"bumpless/io/image"
	"bumpless/net/api"
)

const oneTask = "\nCONFIGURATION C TASK Fast(INTERVAL := T#10ms); PROGRAM Main WITH Fast : Plant; END_CONFIGURATION\n"

// deploymentOf compiles files, each a name and a text.
func deploymentOf(t *testing.T, files ...string) *Deployment {
	t.Helper()
	var sources []ctrl.Source
	for file := range slices.Chunk(files, 2) {
		sources = append(sources, ctrl.Source{Name: file[0], Text: []byte(file[1])})
	}
	a, err := ctrl.Compile(sources)
	if err != nil {
		t.Fatal(err)
	}
	return &Deployment{App: a, Policy: DefaultPolicy(a)}
}

func expectReport(t *testing.T, d api.Difference, want string) {
	t.Helper()
	var got strings.Builder
	if err := d.WriteText(&got); err != nil || got.String() != strings.TrimPrefix(want, "\n") {
		t.Errorf("%v; got\n%swant%s", err, &got, want)
	}
}

func TestCompareVariables(t *testing.T) {
	old := deploymentOf(t, "a.st", `TYPE Mode : (Off, Auto); END_TYPE
FUNCTION_BLOCK Loop VAR Gain : REAL := 1.0; Count : INT; Old : BOOL; END_VAR END_FUNCTION_BLOCK
VAR_GLOBAL CONSTANT Top : INT := 90; END_VAR
VAR_GLOBAL Spare : Loop := (Gain := 7.0); m : Mode; Hours : DINT; Valve AT %QX0.0 : BOOL; a, b : INT; p : REF_TO INT := REF(a); q : REF_TO INT := REF(a); END_VAR
PROGRAM Plant VAR Loops : ARRAY[1..1000] OF Loop; Log : ARRAY[0..9] OF INT; Limit : INT; Start : BOOL; END_VAR END_PROGRAM`+oneTask)
	next := deploymentOf(t, "a.st", `TYPE Mode : (Off, Manual, Auto); END_TYPE
FUNCTION_BLOCK Loop VAR New : TON; Gain : REAL := 2.0; Count : DINT; END_VAR END_FUNCTION_BLOCK
VAR_GLOBAL CONSTANT Top : INT := 95; END_VAR VAR_GLOBAL PERSISTENT Hours : DINT; END_VAR
VAR_GLOBAL Spare : Loop := (Gain := 8.0); m : Mode; Inlet AT %QX0.0 : BOOL; B, A : INT; p : REF_TO INT := REF(a); q : REF_TO INT := REF(b); END_VAR
PROGRAM Plant VAR Loops : ARRAY[1..1000] OF Loop; Log : ARRAY[0..19] OF INT; Start AT %IX0.0 : BOOL; END_VAR VAR CONSTANT Limit : INT := 3; END_VAR END_PROGRAM`+oneTask)
	d := Compare(old, next)
	d.Code = nil
	expectReport(t, d, `
Variables
  added      Spare.New: TON (1001 variables, declared in Loop)
  removed    Spare.Old: BOOL (1001 variables, declared in Loop)
  renamed    Inlet: Valve -> Inlet
  retyped    Spare.Count: INT -> DINT (1001 variables, declared in Loop)
  retyped    m: Mode (Off, Auto) -> Mode (Off, Manual, Auto)
  retyped    Main.Log: ARRAY[0..9] OF INT -> ARRAY[0..19] OF INT
  retention  Hours: none -> PERSISTENT
  constant   Main.Limit: variable -> constant 3
  constant   Top: 90 -> 95
  initial    Spare.Gain: 7.0 -> 8.0; the running value stays
  initial    q: ADR(A) -> ADR(B); the running value stays
  initial    Main.Loops[1].Gain: 1.0 -> 2.0 (1000 variables, declared in Loop); the running value stays
`)
}

func TestCompareDeclarations(t *testing.T) {
	version := func(text string) *Deployment {
		return deploymentOf(t, "a.st", text+" PROGRAM Plant END_PROGRAM"+oneTask)
	}
	d := Compare(version(`TYPE S : STRUCT w : WORD; END_STRUCT; Row : STRUCT a : INT; END_STRUCT; END_TYPE
VAR_GLOBAL x : INT; p : POINTER TO ARRAY[1..2] OF INT; r : REF_TO INT; v : S; Rows : ARRAY[1..4, 1..3] OF Row; END_VAR VAR_GLOBAL RETAIN Gone : STRING; END_VAR`),
		version(`TYPE S : UNION w : WORD; END_UNION; Row : STRUCT a, b : INT; END_STRUCT; END_TYPE
VAR_GLOBAL x : INT; p : POINTER TO ARRAY[1..3] OF INT; r : REF_TO INT := REF(x); v : S; Rows : ARRAY[1..2, 1..3] OF Row; END_VAR VAR_GLOBAL CONSTANT New : TIME := T#1s; END_VAR`))
	d.Code = nil
	expectReport(t, d, `
Variables
  added      Rows[*,*].b: INT (6 variables, declared in Row)
  added      New: CONSTANT TIME
  removed    Gone: RETAIN STRING(80)
  retyped    p: POINTER TO ARRAY (ARRAY[1..2] OF INT) -> POINTER TO ARRAY (ARRAY[1..3] OF INT)
  retyped    v: S -> S (UNION)
  retyped    Rows: ARRAY[1..4, 1..3] OF Row -> ARRAY[1..2, 1..3] OF Row
  initial    r: NULL -> ADR(x); the running value stays
`)
}

func TestCompareCollapsesATable(t *testing.T) {
	table := func(factor int) *Deployment {
		var values []string
		for i := range 500 {
			values = append(values, fmt.Sprint(factor*(i+1)))
		}
		return deploymentOf(t, "a.st", "VAR_GLOBAL CONSTANT Curve : ARRAY[1..500] OF INT := ["+strings.Join(values, ",")+"]; END_VAR PROGRAM Plant END_PROGRAM"+oneTask)
	}
	got := Compare(table(1), table(2)).Variables
	if want := (api.VariableChange{Name: "Curve[9]", Count: 492, Change: api.ChangeConstant}); len(got) != 9 || got[8] != want || got[7].To != "16" {
		t.Errorf("got %+v", got)
	}
}

func TestCompareCodeAndTasks(t *testing.T) {
	const programs = "PROGRAM Plant\nVAR n : INT; END_VAR\n  n := n + 1;\nEND_PROGRAM\n"
	old := deploymentOf(t, "plant.st", programs, "notes.st", "// one\n", "old.st", `CONFIGURATION C
TASK Fast(INTERVAL := T#10ms); TASK Slow(INTERVAL := T#1s); PROGRAM A WITH Fast : Plant; PROGRAM B WITH Fast : Plant; END_CONFIGURATION`)
	next := deploymentOf(t, "plant.st", strings.Replace(programs, "+ 1", "+ 2", 1), "notes.st", "// one\r\n", "new.st", `CONFIGURATION C
TASK Fast(INTERVAL := T#10ms, PRIORITY := 2); TASK Slow(INTERVAL := T#5ms, OFFSET := T#1ms); TASK Boot(EVENT := COLD_START);
PROGRAM A WITH Fast : Plant; PROGRAM B WITH Slow : Plant; END_CONFIGURATION`)
	next.Policy.Balance, next.Policy.Tasks[1].OnFault = true, SafeState
	expectReport(t, Compare(old, next), `
Code
  added      new.st (+3 -0 lines)
  changed    notes.st (only its encoding or line ends)
  removed    old.st (+0 -2 lines)
  changed    plant.st (+1 -1 lines)
    --- old/plant.st
    +++ new/plant.st
    @@ -1,4 +1,4 @@
     PROGRAM Plant
     VAR n : INT; END_VAR
    -  n := n + 1;
    +  n := n + 2;
     END_PROGRAM
Tasks
  changed    task Slow, interval: 1s -> 5ms
  changed    task Slow, offset: none -> 1ms
  changed    task Slow, programs: none -> B
  changed    task Fast, priority: 0 -> 2
  changed    task Fast, programs: A B -> A
  added      task Boot: event = cold start, priority = 0
Policy
  changed    balance: false -> true
  changed    task Slow, latency: 100ms -> 10ms
  changed    task Fast, on_fault: stop_task -> safe_state
  added      task Boot: latency = 10ms, on_fault = stop_task, overrun_limit = 10
`)
}

func TestCompareBoundsTheDiffs(t *testing.T) {
	version := func(word string) *Deployment {
		files := []string{"main.st", "PROGRAM Plant END_PROGRAM" + oneTask}
		for i := range 20 {
			files = append(files, fmt.Sprint(i, ".st"), strings.Repeat("// "+word+"\n", 5000))
		}
		return deploymentOf(t, files...)
	}
	total := 0
	for _, c := range Compare(version("süß"), version("new")).Code {
		if total += len(c.Diff); !c.Truncated || len(c.Diff) > maxFileDiff || c.LinesAdded != 5000 || c.Diff != "" && !strings.HasSuffix(c.Diff, "\n") {
			t.Errorf("%s: %d bytes for %d lines, truncated %v", c.File, len(c.Diff), c.LinesAdded, c.Truncated)
		}
	}
	if total > maxTotalDiff || total < maxTotalDiff/2 {
		t.Errorf("%d bytes in all", total)
	}
}

func TestComparePoints(t *testing.T) {
	point := func(name string, address uint16) image.Point {
		return image.Point{Variable: name, Table: image.HoldingRegister, Address: address, Type: image.Int16}
	}
	old := deploymentOf(t, "a.st", "PROGRAM Plant END_PROGRAM"+oneTask)
	next := *old
	old.IO.Devices = []image.Device{{Name: "rack", Outputs: []image.Point{point("Speed", 1), point("Speed", 2), point("Flow", 3)}}}
	next.IO.Devices = []image.Device{{Name: "rack", Outputs: []image.Point{point("Speed", 2), point("Flow", 4)}}, {Name: "meter", UnitID: 2, Inputs: []image.Point{point("Level", 0)}}}
	next.IO.Devices[0].Outputs[1].Invert = true
	old.IO.Served, next.IO.Served = []image.Point{point("a", 0), point("b", 1)}, []image.Point{point("b", 1), point("a", 0)}
	expectReport(t, Compare(old, &next), `
I/O
  removed    device rack, output Speed: address = 1, table = holding_register, type = int16
  changed    device rack, output Flow, address: 3 -> 4
  changed    device rack, output Flow, invert: none -> true
  added      device meter: unit_id = 2
  added      device meter, input Level: address = 0, table = holding_register, type = int16
  changed    order of served: a before b -> b before a
`)
}

func TestCompareIsEmptyOnlyForTheSame(t *testing.T) {
	old := build(t, fullProject(t))
	expectReport(t, Compare(old, build(t, fullProject(t))), "No difference.\n")

	shifted := Compare(old, build(t, fullProject(t, "a.st", "VAR_GLOBAL Ahead : LINT; END_VAR")))
	expectReport(t, shifted, "Code\n  added      a.st (+1 -0 lines)\nVariables\n  added      Ahead: LINT\n")

	rebound := build(t, fullProject(t))
	if rebound.IO.Served[0].Task++; Compare(old, rebound).Empty() {
		t.Error("a point that another task takes in is no difference")
	}
	a, b := "VAR_GLOBAL a : INT; END_VAR PROGRAM Plant END_PROGRAM"+oneTask, "VAR_GLOBAL b : INT; END_VAR"
	if d := Compare(deploymentOf(t, "a.st", a, "b.st", b), deploymentOf(t, "b.st", b, "a.st", a)); !reflect.DeepEqual(d, api.Difference{Recompiled: true}) {
		t.Errorf("sources in another order gave %+v", d)
	}
}

// eachSetting makes every list under v one item long, and visits each field that holds a single value.
func eachSetting(v reflect.Value, path string, visit func(path string, field reflect.Value)) {
	switch {
	case v.Kind() == reflect.Struct && v.Type().PkgPath() != "net/netip":
		for i := range v.NumField() {
			eachSetting(v.Field(i), path+"."+v.Type().Field(i).Name, visit)
		}
	case v.Kind() == reflect.Slice:
		if v.Len() == 0 {
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		}
		eachSetting(v.Index(0), path, visit)
	case v.Kind() == reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		eachSetting(v.Elem(), path, visit)
	default:
		visit(path, v)
	}
}

func setTo(field reflect.Value, n int) {
	switch {
	case field.Kind() == reflect.Bool:
		field.SetBool(n == 1)
	case field.Kind() == reflect.String:
		field.SetString(fmt.Sprint("text", n))
	case field.Type() == reflect.TypeFor[netip.Addr]():
		field.Set(reflect.ValueOf(netip.AddrFrom4([4]byte{3: byte(n)})))
	case field.Kind() == reflect.Struct:
		field.Set(reflect.ValueOf(netip.AddrPortFrom(netip.IPv6Loopback(), uint16(n))))
	default:
		field.Set(reflect.ValueOf(n).Convert(field.Type()))
	}
}

// A field that is added to a deployment's settings is tested here without a word about it.
func TestCompareMissesNoSetting(t *testing.T) {
	a := deploymentOf(t, "a.st", "PROGRAM Plant END_PROGRAM"+oneTask).App
	filled := func(changed string) (d *Deployment, paths []string) {
		d = &Deployment{App: a}
		for part := range reflect.TypeFor[deploymentSettings]().Fields() {
			eachSetting(reflect.ValueOf(d).Elem().FieldByName(part.Name), part.Name, func(path string, field reflect.Value) {
				paths = append(paths, path)
				setTo(field, map[bool]int{false: 1, true: 2}[path == changed])
			})
		}
		return d, paths
	}
	old, paths := filled("")
	if len(paths) < 100 {
		t.Fatalf("a deployment has only %d settings", len(paths))
	}
	for _, path := range paths {
		next, _ := filled(path)
		d := Compare(old, next)
		named := slices.ContainsFunc(slices.Concat(d.IO, d.Policy, d.History), func(c api.SettingChange) bool { return c != rebinding })
		bound := strings.HasPrefix(path, "IO") && slices.Contains([]string{"Offset", "Task", "Writers"}, path[strings.LastIndex(path, ".")+1:])
		if d.Empty() || named == bound {
			t.Errorf("%s gave %+v", path, d)
		}
	}
}
