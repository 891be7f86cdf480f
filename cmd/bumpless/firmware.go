package main

import (
	"fmt"
	"io"
	"os"

	"bumpless/cmd/internal/project"
	"bumpless/failover/firmware"
)

type versionCommand struct {
	JSON bool `help:"Print it as JSON."`
}

func (c *versionCommand) Run(con *console) error {
	if c.JSON {
		return writeJSON(con.out, firmware.Running())
	}
	fmt.Fprintln(con.out, "bumpless", buildText(firmware.Running()))
	return nil
}

func buildText(b firmware.Build) string {
	return fmt.Sprintf("%s for %s (%s)", b.Version, b.Arch, joined(", ", either(b.Commit == "", "", fmt.Sprintf("commit %.12s", b.Commit)), fmt.Sprint("protocol ", b.Protocols())))
}

type firmwareCommands struct {
	Keygen keygenCommand       `cmd:"" help:"Make a key that signs firmware."`
	Pack   packCommand         `cmd:"" help:"Sign a bumpless program, as a bundle for \"bumpless upgrade\"."`
	Verify verifyBundleCommand `cmd:"" help:"Check that a bundle is whole, and signed by a trusted key."`
}

type keygenCommand struct {
	File string `arg:"" help:"Where to put the private key. It must not exist."`
	JSON bool   `help:"Print the public key as JSON."`
}

// signingKey is what keygen prints.
type signingKey struct {
	File      string `json:"file"`
	PublicKey string `json:"public_key"`
}

func (c *keygenCommand) Run(con *console) error {
	key := firmware.NewKey()
	text, err := key.Encode()
	if err != nil {
		return err
	}
	if _, err := os.Lstat(c.File); err == nil {
		return fmt.Errorf("%s exists, and a key is never replaced: choose another name", c.File)
	}
	_, err = saveWhole(c.File, false, func(w io.Writer) error { _, err := w.Write(text); return err })
	switch {
	case err != nil:
		return err
	case c.JSON:
		return writeJSON(con.out, signingKey{c.File, key.Public().String()})
	}
	fmt.Fprintf(con.out, "The private key is in %s. Keep it off the units.\nTo trust it, put this in bumpless.toml on both:\n\n[firmware]\nkeys = [%q]\n", c.File, key.Public())
	return nil
}

type packCommand struct {
	Program string `arg:"" help:"The bumpless program, for either processor."`
	Key     string `required:"" placeholder:"FILE" help:"The private key."`
	Output  string `short:"o" placeholder:"FILE" help:"The bundle (default: bumpless-VERSION-ARCH.firmware)."`
	Force   bool   `help:"Replace that file if it exists."`
	JSON    bool   `help:"Describe the bundle as JSON."`
}

// bundleReport is what pack and verify print.
type bundleReport struct {
	File string `json:"file"`
	firmware.Manifest
	Signer string `json:"signer"`
}

func (c *packCommand) Run(con *console) error {
	text, err := project.ReadFile(c.Key)
	if err != nil {
		return err
	}
	key, err := firmware.ParsePrivateKey(text)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Key, err)
	}
	executable, err := os.ReadFile(c.Program)
	if err != nil {
		return err
	}
	build, err := firmware.Inspect(executable)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Program, err)
	}
	path := either(c.Output == "", fmt.Sprintf("bumpless-%s-%s.firmware", build.Version, build.Arch), c.Output)
	if sameFile(path, c.Key) || sameFile(path, c.Program) {
		return usageError{fmt.Errorf("the bundle would replace %s: choose another name", path)}
	}
	_, err = saveWhole(path, c.Force, func(w io.Writer) error { return firmware.Pack(w, key, build, executable) })
	if err != nil {
		return err
	}
	return reportBundle(con, path, []firmware.PublicKey{key.Public()}, c.JSON)
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

type verifyBundleCommand struct {
	Bundle  string   `arg:"" help:"The bundle."`
	Key     []string `xor:"keys" placeholder:"PUBLIC-KEY" help:"A key to trust, as keygen printed it."`
	Project string   `xor:"keys" placeholder:"DIR" help:"Trust the keys of this project (default: the current folder)."`
	JSON    bool     `help:"Describe the bundle as JSON."`
}

func (verifyBundleCommand) Help() string {
	return `Whether a bundle also suits a pair's processors, protocol and version is for "bumpless upgrade --dry-run" to say.`
}

func (c *verifyBundleCommand) Run(con *console) error {
	var trusted []firmware.PublicKey
	for _, text := range c.Key {
		key, err := firmware.ParsePublicKey(text)
		if err != nil {
			return usageError{fmt.Errorf("--key: %w", err)}
		}
		trusted = append(trusted, key)
	}
	if len(trusted) == 0 {
		cfg, err := project.LoadForSupervisor(either(c.Project == "", ".", c.Project))
		if err != nil {
			return fmt.Errorf("%w\nWithout a project, name the key to trust with --key", err)
		}
		trusted = cfg.FirmwareKeys
	}
	return reportBundle(con, c.Bundle, trusted, c.JSON)
}

func reportBundle(con *console, path string, trusted []firmware.PublicKey, asJSON bool) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	b, err := firmware.Open(file, info.Size(), trusted)
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", path, err)
	case asJSON:
		return writeJSON(con.out, bundleReport{path, b.Manifest, b.Signer.String()})
	}
	fmt.Fprintf(con.out, "%s holds bumpless %s, signed by %s.\n", path, buildText(b.Build), b.Signer)
	return nil
}
