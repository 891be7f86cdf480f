package project

import (
	"fmt"
	"strings"
	"testing"
)

func TestASupervisorReadsALaterFirmwaresProject(t *testing.T) {
	text := strings.NewReplacer("format = 1", "format = 7", "[pair]", "[pair]\nnew_key = 1", "[watchdog]", "[new_section]\nx = 1\n[watchdog]\nnew_key = true",
		`"40ms"`, `"a new way to say it"`).Replace(sample(t, "full.toml"))
	dir := folder(t, FileName, text)
	if _, err := LoadConfig(dir); err == nil {
		t.Fatal("this build's controller takes it too")
	}
	c, err := LoadForSupervisor(dir)
	if err != nil {
		t.Fatal(err)
	}
	ends := c.SupervisorChannel(1)
	const want = "/var/lib/bumpless {/dev/watchdog1 30s} [10.0.0.2:7501 10.0.1.12:7501 10.0.2.12:7501] [10.0.0.1:7501 10.0.1.11:7501 10.0.2.11:7501]"
	if got := fmt.Sprint(c.Units[1].Data, " ", c.Watchdog, ends.Own, ends.Peer); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestBothLoadersRefuseWhatASupervisorCannotUse(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`"30s"`, `"1.5s"`, `whole seconds: write "2s"`},
		{`"30s"`, `"100ms"`, "out of range"},
		{`"/dev/watchdog1"`, `"watchdog1"`, "not a full path"},
		{`device = "/dev/watchdog1"`, "", `"device" is missing`},
		{`name = "full"`, "", `"name" is missing`},
	} {
		dir := folder(t, FileName, strings.Replace(sample(t, "full.toml"), c.old, c.new, 1))
		for _, load := range []func(string) (*Config, error){LoadConfig, LoadForSupervisor} {
			if _, err := load(dir); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s as %s gave %v, want %q", c.old, c.new, err, c.want)
			}
		}
	}
}
