package upgrade

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"bumpless/net/api"
)

// Service is one box's driver, and the routes that operate it.
type Service struct {
	folder string
	own    int
	boxes  []box
	log    *slog.Logger
	woken  chan struct{}

	mu sync.Mutex
	// shown is the newest report, and pending a job that the driver has yet to take up.
	shown   Report
	pending *job
	// aborter has asked for a rollback. interrupt ends the driver's present call.
	aborter   string
	interrupt context.CancelFunc
}

func newService(folder string, own int, boxes []box, log *slog.Logger) *Service {
	s := &Service{folder: folder, own: own, boxes: boxes, log: log, woken: make(chan struct{}, 1), interrupt: func() {}}
	// What cannot be removed does no harm.
	parts, _ := filepath.Glob(filepath.Join(folder, bundleFile+".*"))
	for _, part := range parts {
		os.Remove(part)
	}
	j, err := loadJob(folder)
	if err == nil && j.Active() && len(j.Units) != len(boxes) {
		j, err = job{}, errors.New("the project now has another number of units")
	}
	if err != nil {
		log.Error("the last upgrade is forgotten, and any firmware on trial will go back by itself", "error", err)
	}
	if s.shown = j.clone(); j.Active() {
		j.Events = append(j.Events, Event{Time: time.Now(), Step: j.Step, Unit: unitName(own), Text: "has restarted its supervisor, which goes on with the upgrade"})
		s.pending = &j
	}
	return s
}

// Run carries out upgrades until ctx ends, beginning with one that was interrupted.
func (s *Service) Run(ctx context.Context) {
	for ctx.Err() == nil {
		s.mu.Lock()
		j := s.pending
		s.pending = nil
		s.mu.Unlock()
		if j != nil {
			s.drive(ctx, j)
		}
		select {
		case <-s.woken:
		case <-ctx.Done():
		}
	}
}

func (s *Service) drive(ctx context.Context, j *job) {
	d := &driver{job: *j, boxes: s.boxes, own: s.own, bundle: filepath.Join(s.folder, bundleFile), now: time.Now, store: s.store, unsaved: true}
	for d.Active() && ctx.Err() == nil {
		call, cancel := context.WithCancel(ctx)
		s.mu.Lock()
		aborter := s.aborter
		s.aborter, s.interrupt = "", cancel
		s.mu.Unlock()
		if aborter != "" {
			d.fail("it was aborted by " + aborter)
			d.save()
		}
		if d.Active() && !d.advance(call) {
			select {
			case <-time.After(lookEvery):
			case <-call.Done():
			}
		}
		cancel()
	}
}

func (s *Service) store(j *job) error {
	err := saveJob(s.folder, j)
	if !j.Active() {
		os.Remove(filepath.Join(s.folder, bundleFile))
	}
	s.mu.Lock()
	news := j.Events[min(len(s.shown.Events), len(j.Events)):]
	s.shown = j.clone()
	s.mu.Unlock()
	for _, e := range news {
		s.log.Info("upgrade", "step", e.Step, "of", e.Unit, "event", e.Text)
	}
	return err
}

func (s *Service) report() Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shown
}

// start returns once the job is on the disk. Asked for the upgrade that is under way, it returns that.
func (s *Service) start(ctx context.Context, bundle io.Reader, o Options) (Report, error) {
	part, sum, err := s.spool(bundle)
	if err != nil {
		return Report{}, fmt.Errorf("the bundle cannot be stored in %s: %w", s.folder, err)
	}
	defer os.Remove(part)
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.shown; r.Active() && r.Bundle == sum && r.Options.DryRun == o.DryRun {
		return r, nil
	} else if r.Active() {
		return Report{}, fmt.Errorf("another upgrade, begun by %s, is at the step %s: wait for its end, or use --abort", r.Who, r.Step)
	}
	now := time.Now()
	j := &job{Format: jobFormat, Units: make([]jobUnit, len(s.boxes)), Report: Report{
		ID: strings.ToLower(rand.Text()[:8]), Who: api.Who(ctx), Driver: unitName(s.own), Bundle: sum, Options: o.withDefaults(),
		Step: StepCheck, Began: now, Warnings: []string{}, Events: []Event{{Time: now, Step: StepCheck, Text: beginnings[StepCheck]}},
	}}
	if err := os.Rename(part, filepath.Join(s.folder, bundleFile)); err != nil {
		return Report{}, err
	}
	if err := saveJob(s.folder, j); err != nil {
		return Report{}, fmt.Errorf("the upgrade cannot be stored, so it has not begun: %w", err)
	}
	s.shown, s.pending, s.aborter = j.clone(), j, ""
	select {
	case s.woken <- struct{}{}:
	default:
	}
	return s.shown, nil
}

func (s *Service) spool(bundle io.Reader) (path, sum string, err error) {
	f, err := os.CreateTemp(s.folder, bundleFile+".*")
	if err != nil {
		return "", "", err
	}
	hash := sha256.New()
	_, err = io.Copy(io.MultiWriter(f, hash), bundle)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		os.Remove(f.Name())
		return "", "", err
	}
	return f.Name(), hex.EncodeToString(hash.Sum(nil)), nil
}

// abort returns once the job has turned round on the disk.
func (s *Service) abort(ctx context.Context) (Report, error) {
	s.mu.Lock()
	r := s.shown
	if r.Active() && r.Reason == "" {
		if s.aborter = api.Who(ctx); s.aborter == "" {
			s.aborter = "an unknown user"
		}
		s.interrupt()
	}
	s.mu.Unlock()
	if !r.Active() {
		return r, errors.New("no upgrade is under way: to go back to earlier firmware, upgrade to it with --allow-downgrade")
	}
	for id := r.ID; r.ID == id && r.Active() && r.Reason == "" && r.Step != StepRecord; r = s.report() {
		select {
		case <-time.After(lookEvery):
		case <-ctx.Done():
			return r, ctx.Err()
		}
	}
	if r.Reason == "" {
		return r, errors.New("it is too late, as the upgrade is complete: to go back, upgrade to the old firmware with --allow-downgrade")
	}
	return r, nil
}
