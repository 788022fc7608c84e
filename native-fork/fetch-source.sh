#!/usr/bin/env bash
# Downloads the distribution's source package of Redis VERSION into DIR. It works on a private deb-src copy of the
# machine's apt sources, so it needs no root and changes no setting, and apt checks the signatures as usual.
#
#   fetch-source.sh VERSION DIR
set -euo pipefail
shopt -s nullglob
version=$1 destination=$2

give_up() {
  echo "$1 Debian 12 and Ubuntu 24.04 carry it. Put redis_$version.orig.tar.gz and" \
    "redis_$version-*.debian.tar.xz from either in a folder, and name that in REDIS_CXL_SOURCE." >&2
  exit 1
}
command -v apt-get >/dev/null || give_up "There is no apt here to fetch Redis $version with."

work=$(mktemp -d "$destination.XXXXXX")
trap 'rm -rf "$work"' EXIT
mkdir -p "$work"/{sources,lists/partial,cache,package}

# Only the distribution's own suites are kept: other vendors seldom publish source indexes.
codename=$(. /etc/os-release && echo "${UBUNTU_CODENAME:-${VERSION_CODENAME:-stable}}")
suite="[ \t]($codename|(old)*stable)"
main_list='' parts=''
eval "$(apt-config shell main_list Dir::Etc::SourceList/f parts Dir::Etc::SourceParts/d)"
for file in "$main_list" "$parts"/*.list; do
  [[ ! -r $file ]] || sed -En "s/^\s*deb(\s.*:\S+$suite\S*\s.*)/deb-src\1/p" "$file"
done | sort -u >"$work/sources.list"
for file in "$parts"/*.sources; do
  awk -v RS= -v ORS='\n\n' "/(^|\n)Suites:[^\n]*$suite/" "$file" |
    sed 's/^Types:.*/Types: deb-src/' >"$work/sources/${file##*/}"
done

private=(-o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts="$work/sources"
  -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" -o APT::Sandbox::User="$(id -un)")
# The machine's update hooks are for its own lists.
printf '#clear APT::Update::%s;\n' Pre-Invoke Post-Invoke Post-Invoke-Success >"$work/apt.conf"
apt-get -c "$work/apt.conf" "${private[@]}" update || echo "Some sources did not answer; trying the others."

newest=
for candidate in $(apt-cache "${private[@]}" showsrc --only-source redis | awk '$1 == "Version:" { print $2 }'); do
  if [[ ${candidate#*:} == "$version"-* ]] && dpkg --compare-versions "$candidate" gt "$newest"; then
    newest=$candidate
  fi
done
[[ -n $newest ]] || give_up "This machine's apt sources do not offer the source of Redis $version."

(cd "$work/package" && apt-get "${private[@]}" source --download-only --only-source "redis=$newest")
rm -rf "$destination"
mv "$work/package" "$destination"
