#!/usr/bin/env bash
# Unpacks the distribution's Docker into a cache, for the guest to run, and prints its path. It is never installed.
set -euo pipefail

cache=${XDG_CACHE_HOME:-$HOME/.cache}/redis-cxl-tierd/guest-docker
if [[ ! -d $cache ]]; then
  packages=(docker.io containerd runc)
  # From Debian 13 on, the client is a package of its own.
  if [[ $(apt-cache depends docker.io) == *docker-cli* ]]; then packages+=(docker-cli); fi
  work=$cache.$$
  mkdir -p "$work"
  trap 'rm -rf "$work"' EXIT
  cd "$work"
  apt-get download -o APT::Sandbox::User="$(id -un)" "${packages[@]}" >&2
  for package in *.deb; do dpkg-deb -x "$package" .; done
  mv usr "$cache"
fi
echo "$cache"
