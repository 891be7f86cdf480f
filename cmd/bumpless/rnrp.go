package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"bumpless/ctrl/realtime"
	"bumpless/ctrl/textfile"
	"bumpless/net/api"
	"bumpless/net/rnrp"
	"bumpless/net/vip"
)

// alarmsLoggedEvery is how soon a node's alarm reaches its log.
const alarmsLoggedEvery = 500 * time.Millisecond

type networkCommands struct {
	RNRP rnrpCommand `cmd:"" name:"rnrp" help:"Run the routing between two networks on a host or router, until stopped."`
	Net  netCommand  `cmd:"" help:"Show every node and path, with counters."`
}

type rnrpCommand struct {
	Addresses []string      `arg:"" name:"address" help:"This box's addresses: 172.16.x.x and 172.17.x.x as they are, others as ADDRESS=AREA/PATH/NODE."`
	KeyFile   string        `required:"" placeholder:"FILE" help:"A file with the 64 hex digits of the plant's key."`
	Socket    string        `placeholder:"DIR" help:"Where to listen for \"bumpless net --socket DIR\"."`
	Period    time.Duration `placeholder:"TIME" help:"The time between hellos (default: 8ms, and more above 10 nodes)."`
	HoldOff   time.Duration `default:"2s" help:"How long the primary path must work before traffic returns to it."`
}

func (c *rnrpCommand) config() (cfg rnrp.Config, err error) {
	cfg = rnrp.Config{Period: c.Period, HoldOff: c.HoldOff}
	for _, text := range c.Addresses {
		i, err := rnrp.ParseInterface(text)
		if err != nil {
			return cfg, usageError{err}
		}
		cfg.Interfaces = append(cfg.Interfaces, i)
	}
	if err := cfg.Check(); err != nil {
		return cfg, usageError{err}
	}
	const advice = "put in it the 64 hex digits of the key under [rnrp] in the plant's projects, and nothing else"
	data, err := readSmallFile(c.KeyFile)
	if err != nil {
		return cfg, fmt.Errorf("reading the key file: %w: %s", err, advice)
	}
	text, _ := textfile.Decode(data)
	raw, err := hex.DecodeString(strings.Trim(strings.TrimSpace(text), `"'`))
	if err != nil || len(raw) != len(cfg.Key) {
		return cfg, fmt.Errorf("%s is not a key: %s", c.KeyFile, advice)
	}
	cfg.Key = [32]byte(raw)
	return cfg, nil
}

func (c *rnrpCommand) Run(ctx context.Context, con *console) (err error) {
	cfg, err := c.config()
	if err != nil {
		return err
	}
	// A closed terminal or log pipe must not take the routes away.
	signal.Ignore(syscall.SIGPIPE, syscall.SIGHUP)
	// The kernel drops hellos that come from the box's own address, so only ARP can show such a twin.
	if duplicate := new(vip.DuplicateError); errors.As(vip.ProbeOwn(ctx, cfg.Addresses()), &duplicate) {
		return fmt.Errorf("duplicate node: %w", duplicate)
	}
	realtime.Prefer()
	node, err := rnrp.Open(cfg, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Close()) }()
	if c.Socket != "" {
		if err := os.MkdirAll(c.Socket, 0o700); err != nil {
			return fmt.Errorf("making the folder for --socket: %w", err)
		}
		server, err := api.ServeNode(c.Socket, node)
		if err != nil {
			return err
		}
		defer server.Close()
	}
	log := slog.New(slog.NewTextHandler(con.err, nil))
	log.Info("routing", "addresses", cfg.Addresses(), "router", node.Status().Router)
	defer tellSystemd(ctx, log, func(context.Context) error {
		node.Status() // waits for a node that is stuck
		return nil
	})()
	logNodeAlarms(ctx, node, log)
	return nil
}

func logNodeAlarms(ctx context.Context, node *rnrp.Node, log *slog.Logger) {
	tick := time.NewTicker(alarmsLoggedEvery)
	defer tick.Stop()
	var before map[string]string
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		now := map[string]string{}
		for _, a := range node.Status().Alarms {
			if now[a.ID] = a.Text; before[a.ID] != a.Text {
				log.Warn("alarm", "id", a.ID, "text", a.Text)
			}
			delete(before, a.ID)
		}
		for id := range before {
			log.Info("alarm ended", "id", id)
		}
		before = now
	}
}
