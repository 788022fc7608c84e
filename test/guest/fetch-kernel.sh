#!/usr/bin/env bash
# Unpacks the distribution's kernel and the modules that the guest needs into a cache, and prints its path.
# The kernel is never installed.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin

cache=${XDG_CACHE_HOME:-$HOME/.cache}/redis-cxl-tierd/guest-kernel
mkdir -p "$cache"
exec 9>"$cache.lock"
flock 9

depends() { apt-cache depends "$1" 2>/dev/null | awk -v name="^$2" '$1 == "Depends:" && $2 ~ name { print $2; exit }'; }

find_image() {
  local meta
  # The "cloud" kernels lack 9p, so take a generic one.
  for meta in linux-image-6.12-amd64 linux-image-amd64 linux-image-generic; do
    depends "$meta" linux-image- | grep . && return
  done
}

download() {
  local image modules
  image=$(find_image) || return
  modules=$(depends "$image" linux-modules-)
  apt-get download -o APT::Sandbox::User="$(id -un)" "$image" ${modules:+"$modules"}
}

# Numbered, so that loading them in name order satisfies their dependencies.
unpack_modules() {
  local folder=$1 module
  shift
  mkdir -p "$folder"
  for module in $(modprobe -d "$work" -S "$release" --show-depends -a "$@" | awk '$1 == "insmod" { print $2 }'); do
    [[ $unpacked != *" $module "* ]] || continue
    unpacked+="$module "
    case $module in
      *.xz) xz -dc "$module" ;;
      *.zst) zstd -dc "$module" ;;
      *) cat "$module" ;;
    esac >"$folder/$((count++)).ko"
  done
}

fetch() {
  local package release count=10 unpacked=' '
  [[ $(uname -m) == x86_64 ]] || { echo "The guest runs this machine's programs, and is x86-64 only." && exit 1; }
  echo "Fetching a kernel for the test guest"
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  cd "$work"
  download || { apt-get update -qq || true; download; } ||
    { echo "No kernel package was found. Run: sudo apt-get update" && exit 1; }
  for package in *.deb; do dpkg-deb -x "$package" .; done
  [[ -d lib/modules ]] || ln -s usr/lib lib
  release=$(ls lib/modules)
  depmod -b . "$release"
  rm -rf "$cache"/{*.ko,disk,zswap,vmlinuz}
  unpack_modules "$cache" virtio_pci virtio_net 9pnet_virtio 9p overlay
  # Only a guest with a disk spends time on these.
  unpack_modules "$cache/disk" virtio_blk ext4
  unpack_modules "$cache/zswap" zstd zsmalloc
  mv boot/vmlinuz-* "$cache/vmlinuz"
}

[[ -f $cache/vmlinuz && -d $cache/zswap ]] || fetch >&2
echo "$cache"
