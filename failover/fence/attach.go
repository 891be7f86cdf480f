package fence

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// A mark is 0xb, 16 bits that stand for the pair, and a run number. Bits 14
	// and 15 stay clear, because Kubernetes' firewall rules act on them.
	markBase     = 0xb000_0000
	markPairMask = 0x0fff_3c00
	markRunMask  = 0x0000_03ff

	// nameFormat is the filter's name, from which a successor learns the mark.
	nameFormat = "bumpless-fence-v1-%x"
	// priority is tc's first, so that no other filter can accept a packet before the gate sees it.
	priority = 1
)

// install loads the gate and attaches it wherever it can.
func (f *Fence) install(config Config) error {
	links, unfit := fitLinks(config.Interfaces)
	if len(links) == 0 {
		return unfit
	}
	if err := errors.Join(checkConfig(config), checkTimeNamespace()); err != nil {
		return err
	}
	sum := sha256.Sum256(config.PairID[:])
	handle := binary.BigEndian.Uint32(sum[:]) | 1 // 0 would ask the kernel to choose
	earlier, lastRun, err := findEarlier(handle)
	if err != nil {
		return fmt.Errorf("look for an earlier gate: %w", err)
	}
	mark := markBase | handle&markPairMask | (lastRun+1)&markRunMask
	program, err := f.load(config, mark)
	if errors.Is(err, unix.EPERM) {
		return errors.New("the kernel's gate needs CAP_BPF and CAP_NET_ADMIN: grant them, or run as root")
	} else if err != nil {
		return fmt.Errorf("load the gate, which needs Linux 5.8 or later: %w", err)
	}
	defer program.Close()

	// An earlier gate on an interface no longer named would drop this run's
	// writes for ever, and removing it would free its own run's.
	for _, link := range earlier {
		if !slices.Contains(config.Interfaces, link.Attrs().Index) {
			links = append(links, link)
		}
	}
	for _, link := range links {
		if err := attach(link, program, handle, mark); err != nil {
			unfit = errors.Join(unfit, fmt.Errorf("attach the gate to %s: %w", link.Attrs().Name, err))
			continue
		}
		f.mark = mark
	}
	return unfit
}

// fitLinks returns the interfaces that can take a gate, and why the rest cannot.
func fitLinks(indexes []int) (links []netlink.Link, unfit error) {
	if len(indexes) == 0 {
		return nil, errors.New("there is no network interface to put the kernel's gate on")
	}
	for _, index := range slices.Compact(slices.Sorted(slices.Values(indexes))) {
		link, err := netlink.LinkByIndex(index)
		switch {
		case err != nil:
			unfit = errors.Join(unfit, fmt.Errorf("find interface %d: %w", index, err))
		case link.Attrs().Flags&net.FlagLoopback != 0:
			unfit = errors.Join(unfit, errors.New("the kernel's gate is never put on loopback"))
		case link.Attrs().EncapType != "ether":
			unfit = errors.Join(unfit, fmt.Errorf("the kernel's gate needs Ethernet, which %s is not", link.Attrs().Name))
		default:
			links = append(links, link)
		}
	}
	return links, unfit
}

func checkConfig(config Config) error {
	for _, address := range config.Addresses {
		if !address.Unmap().Is4() {
			return fmt.Errorf("the pair's address %s is not IPv4", address)
		}
	}
	for _, mac := range config.MACs {
		if len(mac) != macLen {
			return fmt.Errorf("the virtual MAC %q is not an Ethernet address", mac)
		}
	}
	return nil
}

// checkTimeNamespace refuses a shifted clock, since BPF reads the unshifted one.
func checkTimeNamespace() error {
	offsets, _ := os.ReadFile("/proc/self/timens_offsets") // absent if the kernel has no time namespaces
	for line := range strings.Lines(string(offsets)) {
		if f := strings.Fields(line); len(f) == 3 && f[0] == "monotonic" && (f[1] != "0" || f[2] != "0") {
			return errors.New("a time namespace shifts this process's clock from the gate's: run outside it")
		}
	}
	return nil
}

// findEarlier returns the interfaces that have this pair's gate, and its run number.
func findEarlier(handle uint32) (gated []netlink.Link, run uint32, err error) {
	links, err := netlink.LinkList()
	if err != nil {
		return nil, 0, err
	}
	for _, link := range links {
		filters, err := netlink.FilterList(link, netlink.HANDLE_MIN_EGRESS)
		if err != nil {
			return nil, 0, err
		}
		for _, filter := range filters {
			bpf, ok := filter.(*netlink.BpfFilter)
			if !ok || bpf.Handle != handle {
				continue
			}
			var mark uint32
			if _, err := fmt.Sscanf(bpf.Name, nameFormat, &mark); err == nil {
				gated, run = append(gated, link), max(run, mark&markRunMask)
			}
		}
	}
	return gated, run, nil
}

// load gives the gate a map of its own, which no other run can extend. The
// page is never unmapped, so that no method of Fence can race with Close.
func (f *Fence) load(config Config, mark uint32) (*ebpf.Program, error) {
	const size = unsafe.Sizeof(lease{})
	shared, err := ebpf.NewMap(&ebpf.MapSpec{
		Name: "bumpless_lease", Type: ebpf.Array, KeySize: 4, ValueSize: uint32(size), MaxEntries: 1, Flags: unix.BPF_F_MMAPABLE,
	})
	if err != nil {
		return nil, err
	}
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: "bumpless_fence", Type: ebpf.SchedCLS, Instructions: gate(config, mark, shared.FD()),
	})
	if err != nil {
		shared.Close()
		return nil, err
	}
	page, err := mapLease(shared.FD())
	if err != nil {
		program.Close()
		shared.Close()
		return nil, err
	}
	f.shared, f.lease = shared, (*lease)(unsafe.Pointer(&page[0]))
	return program, nil
}

// attach adds the gate, or swaps it in one step for the filter with the same handle.
func attach(link netlink.Link, program *ebpf.Program, handle, mark uint32) error {
	if err := ensureClsact(link); err != nil {
		return err
	}
	err := netlink.FilterReplace(&netlink.BpfFilter{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_MIN_EGRESS,
			Handle: handle, Priority: priority, Protocol: unix.ETH_P_ALL,
		},
		Fd: program.FD(), Name: fmt.Sprintf(nameFormat, mark), DirectAction: true,
	})
	if errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("if another kind of egress filter has priority %d, move it to a later one: %w", priority, err)
	}
	return err
}

func ensureClsact(link netlink.Link) error {
	err := netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}})
	if !errors.Is(err, unix.EEXIST) {
		return err
	}
	qdiscs, err := netlink.QdiscList(link)
	if err != nil {
		return err
	}
	// An ingress qdisc takes the same place, and would run the gate on the wrong direction.
	if !slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() == "clsact" }) {
		return errors.New("it has an ingress qdisc: replace that with clsact")
	}
	return nil
}
