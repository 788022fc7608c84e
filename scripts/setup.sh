#!/usr/bin/env bash
# Takes a fresh checkout to the point where the program (build), the demo, the packaging, the image build or the tests can run. Quick when nothing changed.
#
#   setup.sh build|demo|package|image|quick|test|arm64
set -euo pipefail
cd "$(dirname "$0")/.."
: "${1:?usage: setup.sh build|demo|package|image|quick|test|arm64}"

if (($(node -p 'parseInt(process.versions.node)') < 20)); then
  echo "This needs Node.js 20 or later; here it is $(node --version)." >&2
  exit 1
fi

needs=${1/#quick/test}
bash scripts/system-packages.sh "${needs/#demo/build}"

if ! npm ls --include=dev >/dev/null 2>&1; then
  echo "Installing npm packages" >&2
  npm install --no-save --include=dev --ignore-scripts
fi
# The binding goes into the packages. As npm compiles it, its assertions name this folder.
if ! node -e 'require("ffi-napi")' 2>/dev/null || grep -qsF "$PWD/" node_modules/ffi-napi/build/Release/*.node; then
  echo "Compiling the libnuma binding" >&2
  rm -rf node_modules/ffi-napi/build
  CXXFLAGS="${CXXFLAGS:-} -ffile-prefix-map=$(printf %q "$PWD")=." JOBS=max \
    npm rebuild --ignore-scripts=false @2060.io/ref-napi ffi-napi
  node -e 'require("ffi-napi")'
fi

echo "Compiling the daemon" >&2
npm run --silent build:daemon

if [[ $1 == test ]]; then
  bash native-fork/build.sh patched stock ubsan >/dev/null
  bash native-fork/build.sh --engine valkey patched stock ubsan >/dev/null
  bash test/guest/fetch-kernel.sh >/dev/null
  bash test/server/support/fetch-search-module.sh
elif [[ $1 == quick ]]; then
  bash native-fork/build.sh ${REDIS_CXL_ENGINE:+--engine "$REDIS_CXL_ENGINE"} patched stock ubsan >/dev/null
elif [[ $1 == arm64 ]]; then
  # The tests take the client and the modules' header from this machine's build.
  bash native-fork/build.sh ${REDIS_CXL_ENGINE:+--engine "$REDIS_CXL_ENGINE"} patched stock >/dev/null
  bash test/arm64/setup.sh
elif [[ $1 == demo ]]; then
  bash native-fork/build.sh ${REDIS_CXL_ENGINE:+--engine "$REDIS_CXL_ENGINE"} patched stock >/dev/null
elif [[ $1 == build ]]; then
  bash native-fork/build.sh ${REDIS_CXL_ENGINE:+--engine "$REDIS_CXL_ENGINE"} >/dev/null
fi
