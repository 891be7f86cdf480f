package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"syscall"

	"bumpless/ctrl/realtime"
	"bumpless/failover/witness"
)

// witnessCommands are for running a witness and operating it.
type witnessCommands struct {
	Witness struct {
		Serve  witnessServeCommand  `cmd:"" default:"withargs" help:"Run a node of the witness until stopped. The word serve may be left out."`
		Status witnessStatusCommand `cmd:"" help:"Show the witness's leader, nodes and pairs."`
		Init   witnessInitCommand   `cmd:"" help:"Prepare the data folder of a new cluster's first node."`
		Key    witnessKeyCommand    `cmd:"" help:"Write a new cluster key."`
		Remove witnessRemoveCommand `cmd:"" help:"Take a node out of the cluster for good."`
		Export witnessExportCommand `cmd:"" help:"Print all that a witness needs of a project, without the pair's own key."`
	} `cmd:"" help:"Grant epochs to pairs, so that only one unit of each goes on alone."`
}

type witnessFolder struct {
	Data string `required:"" placeholder:"DIR" help:"The data folder of the node on this machine."`
}

type witnessServeCommand struct {
	Projects []string `arg:"" name:"project" help:"Project folders, files from \"witness export\", or folders of such files. SIGHUP reads them again."`
	witnessFolder
	Listen []netip.AddrPort `placeholder:"ADDR:PORT" help:"Where units reach this node. The default is the projects' witness addresses that this machine has."`

	ClusterKey string           `placeholder:"FILE" group:"In a cluster" help:"The key that all nodes share, from \"witness key\"."`
	Node       []netip.AddrPort `placeholder:"ADDR:PORT" group:"In a cluster" help:"Where other nodes reach this one over TCP: one address on each network."`
	Join       []netip.AddrPort `placeholder:"ADDR:PORT" group:"In a cluster" help:"The --node addresses of nodes to join."`
}

func (c *witnessServeCommand) cluster() (*witness.Cluster, error) {
	switch {
	case c.ClusterKey == "" && len(c.Node)+len(c.Join) == 0:
		return nil, nil
	case c.ClusterKey == "" || len(c.Node) == 0:
		return nil, usageError{errors.New("a node of a cluster needs both --cluster-key and --node")}
	}
	key, err := readClusterKey(c.ClusterKey)
	return &witness.Cluster{Key: key, Addresses: c.Node, Join: c.Join}, err
}

func (c *witnessServeCommand) Run(ctx context.Context) error {
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	// A closed log pipe must not stop a witness.
	signal.Ignore(syscall.SIGPIPE)
	realtime.Prefer()

	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	cfg := witness.Config{Folder: c.Data, Listen: c.Listen, Log: log}
	for _, addr := range c.Listen {
		if !addr.Addr().Is4() || addr.Port() == 0 {
			return usageError{fmt.Errorf("--listen takes an IPv4 address and a port, such as 10.0.1.5:7410, not %v", addr)}
		}
	}
	var err error
	if cfg.Cluster, err = c.cluster(); err != nil {
		return err
	}
	if cfg.Pairs, err = loadPairs(c.Projects); err != nil {
		return err
	}
	node, err := witness.Start(cfg)
	if err != nil {
		return err
	}
	defer tellSystemd(ctx, log, func(ctx context.Context) error {
		_, err := witness.Client{Folder: c.Data}.Status(ctx)
		return err
	})()
	for {
		select {
		case <-ctx.Done():
			return node.Close()
		case <-node.Failed():
			return node.Close()
		case <-reload:
			pairs, err := loadPairs(c.Projects)
			if err == nil {
				err = node.SetPairs(pairs)
			}
			if err != nil {
				log.Error("the pairs stay as they were", "cause", err)
			}
		}
	}
}
