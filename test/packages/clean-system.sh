#!/usr/bin/env bash
# A minimal copy of this machine's distribution, with no compiler and no Node.js. Needs root.
#
#   clean-system.sh make ROOT CACHE
#   clean-system.sh run ROOT online|offline SCRIPT
#
# A script runs in namespaces of its own, so that its mounts and processes end with it.
set -euo pipefail
root=$2

make_system() {
  local codename image
  codename=$(. /etc/os-release && echo "$VERSION_CODENAME")
  image=$1/clean-$codename.tar
  if [[ ! -f $image ]]; then
    mkdir -p "$1"
    bash "$(dirname "$0")/../../scripts/minimal-system.sh" "$image.$$" --dpkgopt=force-unsafe-io
    mv "$image.$$" "$image"
  fi
  tar -xpf "$image" -C "$root" --numeric-owner --exclude './dev/*'
  cp /etc/hosts /etc/resolv.conf "$root/etc/"
}

enter() {
  [[ $1 == online ]] || busybox ip link set lo up
  mount --bind "$root" "$root"
  mount -t proc proc "$root/proc"
  mount --rbind /sys "$root/sys"
  mount -t tmpfs tmpfs "$root/dev"
  for device in null zero urandom; do touch "$root/dev/$device" && mount --bind {,"$root"}/dev/$device; done
  ln -s /proc/self/fd "$root/dev/fd"
  exec chroot "$root" env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root DEBIAN_FRONTEND=noninteractive \
    ${http_proxy:+http_proxy="$http_proxy"} bash -ec "$2"
}

case $1 in
  make) make_system "$3" ;;
  run)
    namespaces=(--mount --pid)
    [[ $3 == online ]] || namespaces+=(--net)
    exec unshare "${namespaces[@]}" --kill-child bash "$0" enter "${@:2}"
    ;;
  enter) enter "$3" "$4" ;;
esac
