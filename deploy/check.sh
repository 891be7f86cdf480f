#!/usr/bin/env bash
# Tries what "make package" made, as a user would. Nothing is installed on this machine: each box is
# a container with a throw-away root, its own systemd, and a network that leads only to the others.
# Usage, as root: deploy/check.sh VERSION ARCH...
set -euo pipefail
for tool in systemd-nspawn systemd-analyze ip git jq pgrep; do
  command -v $tool >/dev/null || { echo "$tool is missing: see docs/packages.md" >&2; exit 1; }
done
if [[ -z ${BUMPLESS_CHECK_INSIDE-} ]]; then
  BUMPLESS_CHECK_INSIDE=1 exec unshare --mount --net "$0" "$@"
fi
version=$1 arches=("${@:2}")
checkout=$PWD
deb=$checkout/dist/bumpless_${version}_$(dpkg --print-architecture).deb
# shellcheck source=deploy/check-boxes.sh
source deploy/check-boxes.sh

step() { echo "== $*"; }
fail() { echo "FAILED: $*" >&2; exit 1; }

# await repeats a command until it succeeds, for a minute at most.
await() {
  local end=$((SECONDS + 60))
  until "$@" >"$work/last" 2>&1; do
    ((SECONDS < end)) || { cat "$work/last" >&2; fail "waited in vain for: $*"; }
    sleep 0.2
  done
}

# says tests a unit's status with a jq expression.
says() { local s; s=$(on "$1" bumpless status /etc/bumpless/project --unit "$1" --json) && echo "$s" && jq -e "$2" <<<"$s"; }
leads() { says "$1" '.role == "primary"'; }
protected() { says a .protected && says b .protected; }
property() { on "$1" systemctl show --value -p "$3" "$2"; }
restarted() { (($(property "$1" "$2" NRestarts) > 0)) && on "$1" systemctl -q is-active "$2"; }
controller() { on "$1" pgrep -f '/firmware/[12]/bumpless run'; }

# roles sets primary and standby, once either could fail.
roles() {
  await protected
  if leads a >/dev/null; then primary=a standby=b; else primary=b standby=a; fi
}

binaries() {
  local arch binary
  for arch in "${arches[@]}"; do
    step "the $arch package has a static binary that runs"
    dpkg-deb -x "dist/bumpless_${version}_$arch.deb" "$work/$arch"
    binary=$work/$arch/usr/bin/bumpless
    cmp "$binary" "dist/bumpless_${version}_$arch"
    # An empty root has no library to link with.
    cp "$(command -v "qemu-$(sed 's/amd64/x86_64/; s/arm64/aarch64/' <<<"$arch")-static")" "$work/$arch/qemu"
    chroot "$work/$arch" /qemu /usr/bin/bumpless version | grep -F "bumpless $version for $arch"
    chroot "$work/$arch" /qemu /usr/bin/bumpless init tank >/dev/null
    chroot "$work/$arch" /qemu /usr/bin/bumpless test tank
  done
}

# shellcheck disable=SC2016
first_steps='cd "$(mktemp -d)" && bumpless init >/dev/null && bumpless demo --for 10s'

from_source() {
  step "go install from a clone, init and demo"
  git clone -q "file://$checkout" "$work/clone"
  (cd "$work/clone" && GOBIN=$work/gobin go install ./cmd/bumpless)
  rm -rf "$work/clone"
  PATH=$work/gobin:$PATH TMPDIR=$work sh -c "$first_steps" | tail -n 5
}

from_package() {
  step "the installed package, init and demo"
  on a sh -c "$first_steps" | tail -n 5
  step "systemd-analyze"
  local complaints
  complaints=$(on a systemd-analyze verify --man=no bumpless@a.service bumpless-{witness,rnrp,clock}.service 2>&1) || true
  [[ -z $complaints ]] || fail "$complaints"
  for unit in bumpless@a bumpless-{witness,rnrp,clock}; do
    on a systemd-analyze security --threshold=45 "$unit.service" | tail -n 1
  done
}

commission() {
  step "a pair, a witness and a routing node start under their services"
  local project=$work/tank key
  "$work/a/usr/bin/bumpless" init "$project" >/dev/null
  key=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
  sed -i -E 's/^takeover_after.*/takeover_after = "500ms"/; s/^port = 5502/port = 502/
    s|^\[unit\..\]|&\ndata = "/var/lib/bumpless/unit"|; s/^# (\[witness\]|addresses =|key =)/\1/
    s/127.0.0.1:5020/172.16.4.5:5020/; s/127\.0\.0\./10.0.0.1/; s/127\.0\.1\./172.16.4./' "$project/bumpless.toml"
  printf '%s\n' '[[network]]' 'name = "two"' 'a = "172.17.4.11"' 'b = "172.17.4.12"' 'pair = "172.17.4.10"' \
    '[rnrp]' "key = \"$key\"" >>"$project/bumpless.toml"
  for box in a b; do tar -C "$project" -c . | on $box tar -C /etc/bumpless/project -x; done
  "$work/a/usr/bin/bumpless" witness export "$project" | on w sh -c 'cat >/etc/bumpless/pairs/tank.toml'
  on w sh -c "echo $key >/etc/bumpless/rnrp.key; echo ADDRESSES=172.16.4.5 172.17.4.5 >/etc/bumpless/rnrp.env"
  on w systemd-run -q bumpless plant --listen 172.16.4.5:5020
  on w systemctl -q enable --now bumpless-witness bumpless-rnrp
  on w systemctl reload bumpless-witness
  for box in a b; do on $box systemctl -q enable --now bumpless@$box; done
  roles
  # A missing privilege is an alarm: fence, real-time, address or rnrp-kernel. A busy machine makes tasks late.
  for box in a b; do await says $box 'all(.alarms[]; .text | startswith("task "))'; done
  on $primary grep -E '^(CapEff|NoNewPrivs|Seccomp):' "/proc/$(controller $primary)/status"
  await on w bash -c ': </dev/tcp/172.16.4.10/502'
}

faults() {
  step "a killed controller is taken over, and comes back"
  local pid was=$primary
  on $primary kill -KILL "$(controller $primary)"
  await leads $standby
  roles

  step "a stop hands over"
  on $primary systemctl stop bumpless@$primary
  [[ $(property $primary bumpless@$primary Result) == success ]] || fail "the stop was not clean"
  await leads $was
  on $primary systemctl start bumpless@$primary
  roles

  step "systemd's watchdog replaces a frozen supervisor, witness and routing node"
  for unit in bumpless-witness bumpless-rnrp; do
    [[ $(property w $unit NRestarts) == 0 ]] || fail "$unit was restarted for no reason"
    on w systemctl kill --signal=STOP $unit
  done
  pid=$(controller $primary)
  on $primary kill -STOP "$(property $primary bumpless@$primary MainPID)"
  await restarted $primary bumpless@$primary
  await restarted w bumpless-witness
  await restarted w bumpless-rnrp
  on $primary grep -E "adopt.*\b$pid\b" /var/lib/bumpless/unit/log/bumpless.log || fail "the controller did not outlive its supervisor"
  await leads $standby
  roles
}

package_changes() {
  step "an upgrade restarts nothing, a removal is refused, and a purge keeps the data"
  local before
  before=$(on a pgrep -x bumpless)
  on a dpkg -i /root/bumpless.deb >/dev/null
  if on a dpkg -r bumpless >/dev/null; then fail "a package in use was removed"; fi
  [[ $(on a pgrep -x bumpless) == "$before" ]] || fail "a process was restarted"
  await protected
  on a systemctl stop bumpless@a
  on a dpkg -P bumpless >/dev/null
  on a test ! -e /usr/bin/bumpless
  on a test -s /etc/bumpless/project/bumpless.toml -a -s /var/lib/bumpless/unit/firmware/slots.json
}

binaries
from_source
step "three boxes install the package"
make_boxes "$deb"
from_package
commission
faults
package_changes
echo "All passed."
