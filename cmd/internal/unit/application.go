package unit

import (
	"fmt"
	"runtime"
	"sync"

	"bumpless/cmd/internal/control"
	"bumpless/cmd/internal/project"
	"bumpless/ctrl/app"
	"bumpless/ctrl/realtime"
	"bumpless/ctrl/scan"
	"bumpless/failover/fence"
	"bumpless/io/message"
	"bumpless/io/modbus"
)

// spareProcs leaves the pair's thread, the field and the API a Go processor each,
// however many tasks are scanning.
const spareProcs = 4

// application is a version made ready to run. The unit's mutex guards what changes in it.
type application struct {
	*version
	engine *scan.Engine
	field  *modbus.Binding
	served *modbus.Layout
	ports  []port
	shared *exchangePort // one of ports
	tasks  []*task
	// messages is among the ports.
	messages *message.Binding
	observer *observer
	// unaudited has the offsets of the variables whose Modbus writes make no record.
	unaudited map[int]bool
	// warm is a warm restart, and so also picks out what is worth a save.
	warm *control.Transition
	// change leads here from the application that ran while this one was loaded.
	change *control.Transition

	// called is closed when the tasks may start, or must end.
	called    chan struct{}
	threads   sync.WaitGroup
	retired   bool
	longScans realtime.LongJobs

	// unfenced says why some device's writes would miss the kernel's gate.
	unfenced error
	// foreign says that the unit's project folder held something else when the unit started.
	foreign bool
}

// load compiles to native code, connects to the devices and starts the threads. It is slow.
func (u *unit) load(v *version) (*application, error) {
	var engine *scan.Engine
	var warm *control.Transition
	var err error
	realtime.Background(func() {
		engine, err = scan.New(v.App)
		warm = control.NewTransition(v.rules, v.rules, app.KeepRetained)
	})
	if err != nil {
		return nil, fmt.Errorf("preparing the application: %w", err)
	}
	// Setting it stops every thread for a moment.
	if procs := max(runtime.NumCPU(), len(v.App.Tasks)+spareProcs); procs > runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(procs)
	}
	a := &application{
		version: v, engine: engine, served: modbus.NewLayout(v.IO.Served),
		warm:   warm,
		called: make(chan struct{}), field: u.master.Bind(v.IO.Devices), unfenced: u.network.checkGated(v.IO.Devices),
	}
	if err := u.bindMessages(a); err != nil {
		a.field.Close()
		engine.Close()
		return nil, err
	}
	u.amendWill(a)
	a.observer, a.unaudited = u.newObserver(a), v.Audit.Ignored(v.App)
	a.shared = u.newExchangePort(a)
	a.ports = append(a.ports, a.shared)
	for i := range v.App.Tasks {
		a.tasks = append(a.tasks, newTask(u, a, i))
	}
	for _, t := range a.tasks {
		a.threads.Go(t.run)
	}
	return a, nil
}

// install makes a the unit's application. The mutex is held, and the unit is not leading.
func (u *unit) install(a *application) {
	u.replace(a)
	u.machine.SetApplication(fence.Now(), a.bundle, a.rules.StateSize())
}

func (u *unit) replace(a *application) {
	u.discard(u.app)
	u.app = a
	close(a.called)
}

// discard ends an application, if there is one, without waiting for it. The mutex is held.
func (u *unit) discard(a *application) {
	if a == nil {
		return
	}
	if a != u.app {
		close(a.called)
	}
	a.retired = true
	for _, t := range a.tasks {
		t.void.Store(true)
	}
	a.field.Close()
	a.eachPort(port.Close)
	u.scannable.Broadcast()
	u.unloading.Go(func() {
		a.threads.Wait()
		a.engine.Close()
	})
}

// differs reports whether a version is not the one that the project folder held.
func differs(folder *project.Deployment, v *version) bool {
	return folder != nil && !project.Compare(v.Deployment, folder).Empty()
}
