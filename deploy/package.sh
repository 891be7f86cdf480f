#!/usr/bin/env bash
# Makes the .deb of one static binary, beside it. "make package" runs this.
# Usage: deploy/package.sh VERSION ARCH BINARY NATIVE-BINARY
set -euo pipefail
version=$1 arch=$2 binary=$3 native=$4
umask 022
# The same commit gives the same package.
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}

root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

# put writes its input to a path of the package.
put() { install -D -m 644 /dev/stdin "$root/$1"; }

# licences prints those of all that is linked in.
licences() {
  echo "Bumpless contains the Go runtime and these modules, each under its own licence."
  {
    echo "Go $(go env GOROOT)"
    GOOS=linux GOARCH=$arch go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/bumpless
  } | LC_ALL=C sort -u | while read -r name dir; do
    printf '\n==== %s ====\n\n' "$name"
    find "$dir/" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) -print0 |
      LC_ALL=C sort -z | xargs -0r cat
  done
}

install -D -m 755 "$binary" "$root/usr/bin/bumpless"
for unit in deploy/systemd/*.service; do
  put "usr/lib/systemd/system/${unit##*/}" <"$unit"
  put "usr/lib/systemd/system/${unit##*/}.d/hardening.conf" <deploy/systemd/hardening.conf
done
install -d -m 700 "$root"/etc/bumpless{,/project,/pairs}
put etc/needrestart/conf.d/bumpless.conf <deploy/debian/needrestart.conf

"$native" manual | gzip -9n | put usr/share/man/man1/bumpless.1.gz
"$native" completion bash | put usr/share/bash-completion/completions/bumpless
"$native" completion zsh | put usr/share/zsh/vendor-completions/_bumpless
"$native" completion fish | put usr/share/fish/vendor_completions.d/bumpless.fish
install -D -m 644 -t "$root/usr/share/bumpless/chrony" deploy/chrony/*.conf
install -D -m 644 -t "$root/usr/share/doc/bumpless/docs" docs/*.md
put usr/share/doc/bumpless/README.md <README.md
licences | put usr/share/doc/bumpless/copyright

# A tilde sorts 1.2.3-rc.1 before 1.2.3 for dpkg, too.
debian_version=$(sed -E 's/^([0-9.]+)-/\1~/; s/-/./g' <<<"$version")
size=$(find "$root" -type f -printf '%s\n' | awk '{ kb += int(($1 + 1023) / 1024) } END { print kb }')
sums=$(cd "$root" && find usr -type f -print0 | LC_ALL=C sort -z | xargs -0 md5sum)
put DEBIAN/md5sums <<<"$sums"
put DEBIAN/conffiles <deploy/debian/conffiles
sed "s/@VERSION@/$debian_version/; s/@ARCH@/$arch/; s/@SIZE@/$size/" deploy/debian/control | put DEBIAN/control
install -m 755 -t "$root/DEBIAN" deploy/debian/{postinst,prerm,postrm}
dpkg-deb --root-owner-group -Zgzip --build "$root" "$binary.deb"
