#!/usr/bin/env bash
# npm runs this before it packs the package, and in its temporary clone when it installs from a git URL.
set -euo pipefail

# With --global, npm links that clone into the global folder rather than install its dependencies,
# and what it leaves there is broken even if the build is made to pass.
if [[ ${npm_config_global:-} == true && ! -x node_modules/.bin/tsc ]]; then
  echo "npm cannot build this package during a global install. Run 'npm pack GIT-URL', and install that file." >&2
  exit 1
fi

npm run --global=false build:daemon
