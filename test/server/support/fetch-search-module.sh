#!/usr/bin/env bash
# Unpacks the distribution's RediSearch into a cache, if it has one. Nothing is installed or started.
set -euo pipefail

cache=${XDG_CACHE_HOME:-$HOME/.cache}/redis-cxl-tierd/modules
[[ ! -f $cache/redisearch.so ]] || exit 0
mkdir -p "$cache"
work=$(mktemp -d "$cache/fetch.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"

if apt-get download -qq -o APT::Sandbox::User="$(id -un)" redis-redisearch; then
  dpkg-deb -x ./*.deb .
  mv usr/lib/redis/modules/redisearch.so "$cache/"
else
  echo "The package redis-redisearch could not be fetched, so the test with that module will be skipped." >&2
fi
