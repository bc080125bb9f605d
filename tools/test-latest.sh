#!/bin/bash
# Runs the tests under newer QGIS releases, each in a Debian chroot that is built once (a few minutes, 3 GB):
# 3.40 in trixie and 3.44 in sid. Arguments go to pytest. SUITE chooses one Debian suite, and CHROOT its folder.
set -euo pipefail
cd "$(dirname "$0")/.."
[ "$(id -u)" = 0 ] || exec sudo --preserve-env=CHROOT,SUITE,VENV "$PWD/tools/test-latest.sh" "$@"

if [ -z "${SUITE:-}" ]; then
  [ -z "${CHROOT:-}" ] || exec env SUITE=trixie tools/test-latest.sh "$@"
  failed=
  for suite in trixie sid; do
    SUITE=$suite tools/test-latest.sh "$@" || failed="$failed $suite"
  done
  [ -z "$failed" ] || { echo "Failed in:$failed" >&2; exit 1; }
  exit
fi

root=${CHROOT:-/var/tmp/alignfit-$SUITE}
packages="qgis python3-qgis python3-numpy python3-scipy python3-shapely python3-pyproj python3-matplotlib
  python3-pytest python3-pytest-xdist python3-hypothesis python3-lxml python3-distributed python3-geopandas
  python3-isodate python3-lark python3-typing-extensions
  python3-pip python3-venv python3-setuptools python3-wheel fonts-dejavu-core git xvfb xauth"
wheels="pytest-qgis==2.1.0 ifcopenshell"
export DEBIAN_FRONTEND=noninteractive LC_ALL=C.UTF-8

# The mounts belong to a private namespace, so none outlives the command.
inside() {
  unshare --mount sh -c 'mount --bind /proc "$0/proc" && mount --rbind /dev "$0/dev" && exec chroot "$0" "$@"' \
    "$root" "$@"
}

if [ ! -e "$root/.bootstrapped" ]; then
  command -v debootstrap >/dev/null || { apt-get update && apt-get install -y debootstrap debian-archive-keyring; }
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  eval "$(apt-config shell proxy Acquire::http::Proxy)"
  env ${proxy:+"http_proxy=$proxy"} debootstrap --variant=minbase "$SUITE" "$root" ${mirror:+"$mirror"}
  touch "$root/.bootstrapped"
fi

if [ "$(cat "$root/.installed" 2>/dev/null)" != "$packages $wheels" ]; then
  cp -L /etc/hosts /etc/resolv.conf "$root/etc/"
  # The chroot uses the host's mirror, so it takes the host's settings for reaching it and for judging its dates.
  apt-config dump Acquire::{http,https,Retries,Check-Valid-Until,Check-Date} >"$root/etc/apt/apt.conf.d/99host"
  inside apt-get update
  inside apt-get install -y --no-install-recommends $packages
  # The host's pip fetches the wheels, so that its settings apply.
  version=$(inside /usr/bin/python3 -c 'import sys; print(*sys.version_info[:2], sep=".")')
  "${VENV:-.venv}/bin/pip" install --quiet --upgrade --no-deps --only-binary :all: --python-version "$version" \
    --target "$root/usr/local/lib/python$version/dist-packages" $wheels
  echo "$packages $wheels" >"$root/.installed"
fi

copy=$(mktemp -d "$root/tmp/checkout.XXXXXX")
trap 'rm -rf "$copy"' EXIT
git -c safe.directory="$PWD" ls-files -z --cached --others --exclude-standard |
  tar --null --ignore-failed-read -T - -cf - | tar -C "$copy" --no-same-owner -xf -
echo "Debian $SUITE, QGIS $(inside dpkg-query --show --showformat '${Version}' qgis)"
inside env -i -C "${copy#"$root"}" PATH=/usr/bin:/bin HOME=/root LC_ALL=C.UTF-8 QGIS_PREFIX_PATH=/usr \
  python3 -m pytest "$@"
