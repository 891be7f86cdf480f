package main

import (
	"os"
	"testing"
)

func TestAProjectsAlarmsRunInVirtualTime(t *testing.T) {
	t.Chdir(t.TempDir())
	projectOutput(t, "init", "p")
	settings, err := os.ReadFile("p/bumpless.toml")
	if err != nil {
		t.Fatal(err)
	}
	saveSource(t, "p/bumpless.toml", string(settings)+"\n[[alarm]]\nname = 'Extra'\nvariable = 'Level'\nh = 70\non_delay = '1s'\ntext = 'Too full'\n")
	saveSource(t, "in.csv", "time (s),Level,LevelOk\n0,75,TRUE\n")
	expectCommand(t, "simulate p --input in.csv --for 2s --alarms", 0, "\n1s  Extra  raise H, now unacknowledged  Too full\n")
	expectCommand(t, "simulate p --input in.csv --for 2s --alarms --json", 0,
		`{"at_ms":1000,"name":"Extra","action":"raise","state":"unacknowledged","level":"H","severity":500,"value":75,"text":"Too full"}`)
	expectCommand(t, "simulate p --for 2s --alarms --output -", exitUsage, "name a file")
	saveSource(t, "a.scenario", "test it\nhold LevelOk := TRUE\nhold Level := 75\nexpect alarm Extra = normal for 1s\nadvance 1 cycle\nack Extra\nexpect alarm Extra = acknowledged")
	expectCommand(t, "test p a.scenario", 0, "1 passed")
}
