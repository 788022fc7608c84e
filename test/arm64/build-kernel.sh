#!/usr/bin/env bash
# Builds a small arm64 kernel from the distribution's source, since Debian ships none with 64 KiB pages.
#
#   build-kernel.sh DIR 4|16|64      leaves DIR/Image-4k, and so on
set -euo pipefail
here=$(dirname "$(realpath "$0")")
cache=$1 kib=$2

# Each size of page also tries another size of address space.
case $kib in
  4) address_bits=39 ;;
  16) address_bits=47 ;;
  64) address_bits=48 ;;
  *) echo "arm64 has pages of 4, 16 or 64 KiB, and not $kib." >&2 && exit 2 ;;
esac
wanted=$(grep -v '^#' "$here/kernel.config" && printf 'CONFIG_ARM64_%s=y\n' "${kib}K_PAGES" "VA_BITS_$address_bits")
image=$cache/Image-${kib}k objects=$cache/objects-${kib}k
[[ ! -f $image || $(<"$image.config") != "$wanted" ]] || exit 0

if [[ ! -d $cache/linux ]]; then
  echo "Fetching the kernel's source" >&2
  work=$(mktemp -d "$cache/linux.XXXXXX")
  trap 'rm -rf "$work"' EXIT
  package=$(apt-cache depends linux-source | awk '$1 == "Depends:" { print $2; exit }')
  (cd "$work" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$package")
  dpkg-deb -x "$work"/*.deb "$work"
  mkdir "$work/linux"
  tar -xf "$(find "$work/usr/src" -type f -name 'linux-source-*.tar.*')" -C "$work/linux" --strip-components=1
  mv "$work/linux" "$cache/linux"
fi

echo "Compiling a kernel with $kib KiB pages, which takes some minutes" >&2
mkdir -p "$objects"
echo "$wanted" >"$objects/wanted"
make=(make -s -C "$cache/linux" -j"$(nproc)" O="$objects" ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu-)
"${make[@]}" KCONFIG_ALLCONFIG="$objects/wanted" allnoconfig
if grep -vxFf "$objects/.config" "$objects/wanted" >&2; then
  echo "The kernel's configuration did not take these." >&2
  exit 1
fi
"${make[@]}" Image
mv "$objects/arch/arm64/boot/Image" "$image"
mv "$objects/wanted" "$image.config"
rm -r "$objects"
