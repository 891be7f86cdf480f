package rig

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/pelletier/go-toml/v2"
)

const projectFile = "bumpless.toml"

// A table is untyped so that every setting the rig does not know passes through.
type table = map[string]any

// Edit puts another version of the project into Dir, in place of all its files. The
// keys and addresses stay, and the units run what they ran until it is deployed.
func (r *Rig) Edit(project fs.FS) error {
	old, err := fs.ReadDir(r.project, ".")
	for _, entry := range old {
		err = errors.Join(err, os.RemoveAll(filepath.Join(r.Dir, entry.Name())))
	}
	r.project = project
	return errors.Join(err, r.plan.writeProject(r.Dir, project))
}

// writeProject copies the project into dir, and moves it onto the plan.
func (p plan) writeProject(dir string, project fs.FS) error {
	text, err := fs.ReadFile(project, projectFile)
	if err != nil {
		return err
	}
	var root table
	if err := toml.Unmarshal(text, &root); err != nil {
		return err
	}
	if err := p.apply(root); err != nil {
		return err
	}
	if text, err = toml.Marshal(root); err != nil {
		return err
	}
	if err := os.CopyFS(dir, project); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, projectFile), text, 0o600)
}

func (p plan) apply(root table) error {
	pair, ok := root["pair"].(table)
	devices, _ := root["device"].([]any)
	if !ok || len(devices) > 1 {
		return errors.New(projectFile + " must have a [pair] and at most one [[device]]")
	}
	pair["key"], pair["port"] = p.pairKey, p.peerPort
	root["unit"] = table{"a": table{}, "b": table{}}
	root["link"] = table{"a": p.link[0], "b": p.link[1]}
	var networks []table
	for _, n := range p.networks {
		networks = append(networks, table{"name": n.name, "a": n.units[0], "b": n.units[1], "pair": n.pair})
	}
	root["network"] = networks
	// No rig opens the real device that a project may name. Each supervisor is told its own stand-in.
	delete(root, "watchdog")
	if p.watchdog > 0 {
		root["watchdog"] = table{"device": "/stand-in", "timeout": p.watchdog.String()}
	}
	delete(root, "witness")
	if p.witnessPort != 0 {
		var addresses []netip.AddrPort
		for _, n := range p.networks {
			addresses = append(addresses, netip.AddrPortFrom(n.witness, p.witnessPort))
		}
		root["witness"] = table{"addresses": addresses, "key": p.witnessKey}
	}
	for _, device := range devices {
		if device, ok := device.(table); ok {
			if device["address"] = p.devices[0]; len(p.devices) > 1 {
				device["second_address"] = p.devices[1]
			}
		}
	}
	if p.routingKey != "" {
		root["rnrp"] = table{"key": p.routingKey}
	}
	if server, ok := root["modbus_server"].(table); ok {
		server["port"] = p.serverPort
	}
	return nil
}

func freshKey() string {
	var key [32]byte
	rand.Read(key[:])
	return hex.EncodeToString(key[:])
}
