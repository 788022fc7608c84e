#!/usr/bin/env bash
# Installs the Debian or Ubuntu packages that are missing or, if it may not, prints the command that does.
#
#   system-packages.sh build|package|image|test|arm64
set -euo pipefail

packages=(gcc g++ make patch xz-utils python3 pkg-config libc6-dev libssl-dev libsystemd-dev libzstd-dev libnuma1)
packaging=(build-essential debhelper)
case ${1:-} in
  build) ;;
  package) packages+=("${packaging[@]}") ;;
  image) packages+=(mmdebstrap umoci uidmap) ;;
  test) packages+=(git curl openssl procps tcl tcl-tls cppcheck shellcheck qemu-system-x86 busybox-static cpio kmod e2fsprogs
    systemd numactl valgrind prometheus zstd "${packaging[@]}" lintian mmdebstrap umoci) ;;
  arm64) packages+=(crossbuild-essential-arm64 qemu-system-arm mmdebstrap cpio e2fsprogs flex bison bc) ;;
  *) echo "usage: system-packages.sh build|package|image|test|arm64" >&2 && exit 2 ;;
esac

if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian or Ubuntu. Make sure that the equivalents of these are installed: ${packages[*]}" >&2
  exit 0
fi
# Ubuntu ships Chromium as a snap under another name, so any copy on the PATH will do.
if [[ $1 == test ]] && ! command -v chromium chromium-browser >/dev/null; then packages+=(chromium); fi

installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n')
missing=()
for package in "${packages[@]}"; do
  grep -qxF "installed $package" <<<"$installed" || missing+=("$package")
done
((${#missing[@]})) || exit 0

install=(apt-get install -y --no-install-recommends "${missing[@]}")
echo "Missing system packages: ${missing[*]}" >&2
if ((EUID == 0)); then
  as_root=()
elif sudo -n true 2>/dev/null || { [[ -t 0 ]] && command -v sudo >/dev/null && sudo -v; }; then
  as_root=(sudo)
else
  printf 'Install them, then try again:\n\n  sudo apt-get update && sudo %s\n\n' "${install[*]}" >&2
  exit 1
fi
"${as_root[@]}" apt-get update -qq || echo "Some apt sources did not answer; trying the others." >&2
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive "${install[@]}" -q
