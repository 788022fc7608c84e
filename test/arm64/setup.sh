#!/usr/bin/env bash
# Cross-builds the servers into native-fork/build/arm64, and makes a guest to run them in. Quick when nothing changed.
# Nothing of arm64 is installed: its libraries and programs are unpacked into a cache.
set -euo pipefail
cd "$(dirname "$0")/../.."

cache=${XDG_CACHE_HOME:-$HOME/.cache}/redis-cxl-tierd/arm64
mkdir -p "$cache"
exec 8>"$cache.lock"
flock 8

packages=libc6-dev,libssl-dev,libsystemd-dev,libzstd-dev,libnuma1,libubsan1,libatomic1,util-linux,busybox-static
if [[ ! -f $cache/system.packages || $(<"$cache/system.packages") != "$packages" ]]; then
  echo "Fetching the libraries of arm64" >&2
  rm -rf "$cache"/system{,.packages}
  bash scripts/minimal-system.sh "$cache/system" --format=directory --mode=chrootless --variant=extract \
    --architectures=arm64 --include="$packages"
  # The linker would follow these to this machine's own files.
  find "$cache/system" -type l -lname '/*' -name '*.so' | while read -r link; do
    ln -sfr "$cache/system$(readlink "$link")" "$link"
  done
  echo "$packages" >"$cache/system.packages"
fi

CC="aarch64-linux-gnu-gcc --sysroot=$cache/system" bash native-fork/build.sh --out native-fork/build/arm64 \
  ${REDIS_CXL_ENGINE:+--engine "$REDIS_CXL_ENGINE"} patched stock ubsan >/dev/null
for kib in ${PAGE_KIB-64 4}; do bash test/arm64/build-kernel.sh "$cache" "$kib"; done
