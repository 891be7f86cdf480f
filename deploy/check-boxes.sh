# shellcheck shell=bash
# The boxes of check.sh: a, b and w. This runs in mount and network namespaces of its own.

work=$(mktemp -d)
mount -t tmpfs tmpfs "$work"
mount -t tmpfs tmpfs /run
mount -t cgroup2 cgroup2 /sys/fs/cgroup
cgroup=/sys/fs/cgroup$(sed -n 's/^0:://p' /proc/self/cgroup)/bumpless-check-$$
declare -A init

# on runs a command in a box.
on() { nsenter --all --root --wd --target "${init[$1]}" env -i PATH=/usr/sbin:/usr/bin "${@:2}"; }

remove_boxes() {
  local result=$? box
  trap '' INT TERM
  for box in "${!init[@]}"; do
    ((result == 0)) || on "$box" journalctl --no-pager -n 15 -u 'bumpless*' || true
    kill -KILL "${init[$box]}" || true
  done
  wait
  [[ ! -d $cgroup ]] || find "$cgroup" -depth -type d -delete
  umount -l "$work" && rmdir "$work"
}
trap remove_boxes EXIT

# make_root shares only /usr with this machine, and keeps all changes to it in memory.
make_root() {
  local root=$work/$1 dir
  mkdir -p "$root"/{usr,etc,root,var/lib/dpkg,var/log,var/tmp} "$root".{upper,work}
  mount -t overlay overlay -o "lowerdir=/usr,upperdir=$root.upper,workdir=$root.work" "$root/usr"
  for dir in bin sbin lib lib64; do ln -s "usr/$dir" "$root/$dir"; done
  echo root:x:0:0::/root:/bin/sh >"$root/etc/passwd"
  echo root:x:0: >"$root/etc/group"
  cp -a /etc/alternatives "$root/etc"
  touch "$root/etc/machine-id"
  # It boots into nothing but the journal.
  rm -rf "$root"/usr/lib/systemd/system/*.wants "$root/usr/lib/systemd/system-generators"
}

# plug joins a box to a switch.
plug() {
  local box=$1 switch=$2 address=$3
  ip link add "$switch-$box" up master "$switch" type veth peer name "$switch" netns "$box"
  ip -n "$box" address add "$address" dev "$switch"
  ip -n "$box" link set "$switch" up
}

boot() {
  local box=$1 nspawn
  mkdir -p "$cgroup/$box"
  (
    echo $BASHPID >"$cgroup/$box/cgroup.procs"
    SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn -q --boot --directory "$work/$box" --register=no --keep-unit --console=passive \
      --link-journal=no --resolv-conf=off --timezone=off --network-namespace-path "/run/netns/$box" \
      --capability=CAP_BPF,CAP_NET_ADMIN --system-call-filter='bpf adjtimex clock_adjtime' -- --unit=systemd-journald.service
  ) </dev/null >"$work/$box.console" 2>&1 &
  nspawn=$!
  (await pgrep -x -P $nspawn systemd) || fail "$(<"$work/$box.console")"
  init[$box]=$(<"$work/last")
  await on "$box" systemctl is-active systemd-journald
}

make_boxes() {
  local deb=$1 box switch
  local -A host=([a]=11 [b]=12 [w]=5)
  for switch in cable one two; do ip link add $switch up type bridge; done
  for box in a b w; do
    make_root $box
    cp "$deb" "$work/$box/root/bumpless.deb"
    ip netns add $box
    ip -n $box link set lo up
    plug $box one "172.16.4.${host[$box]}/22"
    plug $box two "172.17.4.${host[$box]}/22"
    [[ $box == w ]] || plug $box cable "10.0.0.${host[$box]}/24"
    boot $box
    on $box dpkg -i /root/bumpless.deb >/dev/null
  done
}
