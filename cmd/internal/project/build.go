package project

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"bumpless/ctrl"
	"bumpless/ctrl/app"
)

// ErrNoSource means that a project has no source file. Its unit can only join a primary.
var ErrNoSource = errors.New("the project has no source file: add a .st file")

// Load is LoadConfig and then Build, but it reports the problems of both in one run.
func Load(dir string) (*Config, *Deployment, error) {
	l, err := read(dir)
	if err != nil {
		return nil, nil, err
	}
	d, err := l.config.build(&l.report)
	if err != nil {
		return nil, nil, err
	}
	return l.config, d, nil
}

// Build compiles the sources and resolves the I/O map, for a Config from LoadConfig.
func (c *Config) Build() (*Deployment, error) { return c.build(&report{document: c.file}) }

func (c *Config) build(problems *report) (*Deployment, error) {
	a, sources, err := c.compile()
	if err != nil {
		return nil, errors.Join(problems.err(), err)
	}
	r := resolver{problems, a, map[int]*node{}}
	d := &Deployment{App: a, IO: c.resolve(r), Policy: c.tasks.resolve(a, problems)}
	d.Connections = c.connectionSettings()
	d.Exchange = c.exchange.Plan
	d.Alarms = r.alarms(&c.alarms, &d.IO)
	d.Trends = r.trends(c.trends)
	d.Archives, d.Audit = r.archives(c.archives), r.audit(c.unaudited)
	if err := problems.err(); err != nil {
		return nil, err
	}
	for _, w := range a.Warnings() {
		d.warnings = append(d.warnings, c.withPath(w, sources))
	}
	d.warnings = append(d.warnings, problems.lines(problems.warnings)...)
	// What a standby would refuse must not start on a primary.
	if err := d.validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Join(c.Dir, FileName), err)
	}
	return d, nil
}

func (c *Config) compile() (*app.Application, []ctrl.Source, error) {
	sources, err := c.sources()
	if err != nil {
		return nil, nil, err
	}
	if len(sources) == 0 {
		return nil, nil, fmt.Errorf("%s: %w", c.Dir, ErrNoSource)
	}
	a, err := ctrl.Compile(sources)
	if err != nil {
		return nil, nil, errors.New(c.withPath(err.Error(), sources))
	}
	return a, sources, nil
}

// withPath turns the source name that starts each line into a path that the user can open.
func (c *Config) withPath(text string, sources []ctrl.Source) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		for _, s := range sources {
			if rest, ok := strings.CutPrefix(line, s.Name+":"); ok {
				lines[i] = filepath.Join(c.Dir, s.Name) + ":" + rest
				break
			}
		}
	}
	return strings.Join(lines, "\n")
}

// sources come in a fixed order, under names that do not depend on where the
// folder is, so that both units compile the same bytes.
func (c *Config) sources() ([]ctrl.Source, error) {
	names, err := c.find(SourceExtension)
	if err != nil {
		return nil, err
	}
	sources := make([]ctrl.Source, len(names))
	for i, name := range names {
		sources[i].Name = name
		if sources[i].Text, err = ReadFile(filepath.Join(c.Dir, name)); err != nil {
			return nil, err
		}
	}
	return sources, nil
}

// Scenarios returns the paths of the project's scenario files, in a fixed order.
func (c *Config) Scenarios() ([]string, error) {
	paths, err := c.find(ScenarioExtension)
	for i, name := range paths {
		paths[i] = filepath.Join(c.Dir, name)
	}
	return paths, err
}

// find returns the names, within the project, of its files with an extension.
func (c *Config) find(extension string) (names []string, err error) {
	err = fs.WalkDir(os.DirFS(filepath.Clean(c.Dir)), ".", func(name string, entry fs.DirEntry, err error) error {
		path := filepath.Join(c.Dir, name)
		hidden := name != "." && strings.HasPrefix(filepath.Base(name), ".")
		switch {
		case err != nil:
			return fmt.Errorf("cannot search %s for %s files: %w", path, extension, err)
		case entry.IsDir() && name != "." && (hidden || c.isData(path)):
			return fs.SkipDir
		case !entry.IsDir() && !hidden && HasExtension(name, extension):
			names = append(names, name)
		}
		return nil
	})
	return names, err
}

// isData compares files, not names: a data folder may be named absolutely or through a link.
func (c *Config) isData(path string) bool {
	folder, err := os.Stat(path)
	return err == nil && slices.ContainsFunc(c.Units, func(u Unit) bool {
		data, err := os.Stat(u.Data)
		return err == nil && os.SameFile(folder, data)
	})
}

// ReadSource reads one source file that is not part of a project.
func ReadSource(path string) (ctrl.Source, error) {
	text, err := ReadFile(path)
	return ctrl.Source{Name: path, Text: text}, err
}
