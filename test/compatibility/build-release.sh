#!/usr/bin/env bash
# Builds the daemon and the server of COMMIT into DIR, which appears only when it is whole.
#
#   build-release.sh COMMIT TODAYS-BUILD DIR [packages]
#
# With `packages`, DIR/packages has its Debian packages too.
set -euo pipefail
commit=$1 todays_build=$2 destination=$3 with=${4:-}
checkout=$(realpath "$(dirname "$0")/../..")

mkdir -p "$(dirname "$destination")"
work=$(mktemp -d "$destination.XXXXXX")
trap 'rm -rf "$work"' EXIT
git -C "$checkout" archive "$commit" | tar -xC "$work"
cd "$work"

ln -s "$checkout/node_modules" .
for project in . daemon/web/browser; do node_modules/.bin/tsc --noCheck -p $project; done

# The release's own build.sh checks the stamp, and so takes these only if they are what it would have made.
mkdir native-fork/build
for part in download base base.stamp deps; do
  [[ ! -e $todays_build/$part ]] || cp -a "$todays_build/$part" native-fork/build/
done
# Nothing times this server, and optimising it would take most of the build.
export OPTIMIZATION=-O0
bash native-fork/build.sh
if [[ $with == packages ]]; then
  # They hold copies of the npm packages, which npm does not look for behind a link.
  rm node_modules && cp -a "$checkout/node_modules" .
  node_modules/.bin/tsx scripts/package/main.ts --engine redis --out packages
fi
mv native-fork/build/redis-server .

rm -rf node_modules native-fork test
mv -T "$work" "$destination" || [[ -d $destination ]]
