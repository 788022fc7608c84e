#!/usr/bin/env bash
set -euxo pipefail
cd "$(dirname "$0")/.."

npm run --silent build:daemon
npx tsc -p scripts/package
npx eslint --max-warnings 0 .
npx prettier --check .
shellcheck --exclude SC1091 .ci/run scripts/*.sh scripts/image/*.sh native-fork/*.sh native-fork/engines/*.sh test/*/*.sh
for script in scripts/package/*/*{postinst,prerm,postrm}; do
  cat scripts/package/debian/functions.sh "$script" | shellcheck --shell sh -
done
cppcheck --quiet --error-exitcode=1 --enable=warning,performance,portability --inline-suppr --std=c11 \
  -DUSE_JEMALLOC -DHAVE_DEFRAG -D__linux__ -I native-fork/src -I native-fork/src/engine/redis-7.0 native-fork/src
