#!/usr/bin/env bash
# Makes a minimal copy of this machine's distribution, from the mirrors that apt uses here.
#
#   minimal-system.sh TARBALL [MMDEBSTRAP-OPTION...]
set -euo pipefail

codename=$(. /etc/os-release && echo "$VERSION_CODENAME")
# shellcheck disable=SC2016 # These are apt's variables.
mapfile -t sources < <(apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) $(COMPONENT)' \
  'Created-By: Packages' | grep -E " $codename(-updates|-security)? (main|universe)$" | sort -u)
((${#sources[@]})) || { echo "apt knows no mirror of $codename. Run: sudo apt-get update" >&2 && exit 1; }
exec mmdebstrap --quiet --variant=apt --format=tar "${@:2}" "$codename" "$1" "${sources[@]}"
