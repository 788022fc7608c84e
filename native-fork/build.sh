#!/usr/bin/env bash
# Builds an engine from the distribution's source package, redoing only what changed. Prints the last server's path.
#
#   build.sh [--engine redis|valkey] [--out DIR] [--source PATH] [--refresh] [patched] [stock] [ubsan]
#
#   patched    our server (the default)        ENGINE-server, ENGINE-cli, ENGINE-benchmark
#   stock      the same source and flags,      ENGINE-server-stock
#              with none of our changes
#   ubsan      ours, with UBSan on our code    ENGINE-server-ubsan
#   --engine   Redis is built in OUT, and Valkey in OUT/valkey. The default is Redis where its source
#              exists. Elsewhere it is Valkey, and OUT/redis-server is then a link to that server.
#   --source   a folder that holds the package's tarballs, or Valkey's own tarball (or set REDIS_CXL_SOURCE)
#   --refresh  fetch the package again, to pick up new security patches
#
# Each variant keeps its tree in a folder of its name, where the engine's ./runtest works.
# To build for another machine, name its compiler in CC, and a folder of its own with --out.
set -euo pipefail
shopt -s nullglob
export LC_ALL=C

readonly SANITIZE='-fsanitize=undefined -fno-sanitize-recover=all -fno-omit-frame-pointer'
readonly NOT_OFFERED=3 # fetch-source.sh's status when the archive answered, and lacks the version.
here=$(dirname "$(realpath "$0")")
root=$here/build
engine=
source_path=
refresh=no
variants=()
jemalloc_options=
make_options=()

say() { echo "${engine:-redis}-server: $*" >&2; }
die() { say "$*"; exit 1; }
digest() { sha256sum "$@" | sed 's|  .*/| |' | sha256sum; }
is_current() { [[ -f $out/$1.stamp && $(<"$out/$1.stamp") == "$2" ]]; }

# Runs a step with its output in the log, which is shown only if the step fails.
step() {
  local doing=$1 status=0 began=$SECONDS
  shift
  printf '%s-server: %s ' "$engine" "$doing" >&2
  "$@" 2>&1 | tee "$out/build.log" | { local n=0; while read -r; do ((++n % 10)) || printf . >&2; done; } || status=$?
  if ((status)); then
    echo ' failed' >&2
    grep -E -B2 -A6 -m20 'error|undefined reference|\*\*\*' "$out/build.log" >&2 || tail "$out/build.log" >&2
    say "the whole log is $out/build.log"
    exit 1
  fi
  echo " $((SECONDS - began)) s" >&2
}

use_engine() {
  engine=$1
  # shellcheck source=native-fork/engines/valkey.sh
  source "$here/engines/$engine.sh"
  out=$root
  [[ $engine == redis ]] || out=$root/$engine
  mkdir -p "$out"
  exec 9>"$out/lock"
  flock -n 9 || { say "waiting for another build in $out"; flock 9; }
}

# jemalloc would take its sizes of page from this machine, and refuses to start on a kernel whose pages are larger.
# An arm64 kernel's are of 4, 16 or 64 KiB. With the last, its huge pages of 512 MiB would align every arena's records.
use_target() {
  local target
  target=$(${CC:-cc} -dumpmachine) || die "there is no C compiler"
  [[ $target == aarch64-* ]] || return 0
  jemalloc_options='--with-lg-page=16 --with-lg-hugepage=21'
  [[ $(uname -m) == aarch64 ]] || jemalloc_options+=" --host=$target"
  make_options=(JEMALLOC_CONFIGURE_OPTS="$jemalloc_options" uname_M=aarch64)
}

holds() { compgen -G "$1/$2[-_]*.tar.*z" >/dev/null; }
is_only_valkey() { [[ -f $1 && ${1##*/} != redis* ]] || { holds "$1" valkey && ! holds "$1" redis; }; }
fetch() { bash "$here/fetch-source.sh" "$engine" "$version_glob" "$out/download" "$newer_suite"; }

# Once there is a server, its engine stays the default. Nor does a mirror that is down make it Valkey.
use_default_engine() {
  local given=${source_path:-${REDIS_CXL_SOURCE:-}} status=0
  use_engine redis
  if [[ -L $root/redis-server ]]; then
    use_engine valkey
  elif [[ -e $root/redis-server ]]; then
    return
  elif [[ -n $given ]]; then
    if is_only_valkey "$given"; then use_engine valkey; fi
  elif [[ ! -d $out/download ]]; then
    say "looking for the source of Redis $version"
    fetch >"$out/build.log" 2>&1 || status=$?
    ((status == NOT_OFFERED)) || return 0
    say "this distribution does not carry it, so the engine is Valkey"
    use_engine valkey
  fi
}

# REDIS_CXL_SOURCE may be meant for the other engine.
source_from_environment() {
  local path=${REDIS_CXL_SOURCE:-}
  if [[ $engine == redis ]] && is_only_valkey "$path"; then return; fi
  if [[ $engine == valkey ]] && holds "$path" redis && ! holds "$path" valkey; then return; fi
  echo "$path"
}

newest() { printf '%s\n' "$@" | sort -V | tail -n 1; }

# shellcheck disable=SC2086 # version_glob is a pattern.
find_tarballs() {
  source_path=${source_path:-$(source_from_environment)}
  if [[ -z $source_path ]]; then
    source_path=$out/download
    if [[ $refresh == yes || ! -d $source_path ]]; then
      (step "fetching the source package" fetch) || die "there is no source of $title $version. $source_advice"
    fi
  fi
  upstream=$source_path packaging=
  if [[ ! -f $source_path ]]; then
    upstream=$(newest "$source_path/$engine"_$version_glob.orig.tar.*z)
    [[ -z $upstream ]] || packaging=$(newest "${upstream%.orig.tar.*}"-*.debian.tar.*z)
    [[ -n $upstream ]] || upstream=$(newest "$source_path/$engine"-$version_glob.tar.*z)
  fi
  [[ -n $upstream && (-n $packaging || $needs_security_patches == no) ]] ||
    die "$source_path must hold $tarballs. $source_advice"
}

apply_patch() {
  patch -d "$1" -p1 --batch --forward --silent --no-backup-if-mismatch "${@:3}" <"$2" >&2
}

apply_security_patches() {
  local base=$1 name file
  tar -xf "$packaging" -C "$base" --no-same-owner
  mkdir -p "$base/debian/patches"
  touch "$base/debian/patches/series"
  while read -r name _; do
    file=$base/debian/patches/$name
    # Some file names are cut short before "CVE", so the text counts too.
    if [[ $name == [^#]* ]] && { [[ $name == *CVE* ]] || grep -q 'CVE-[0-9]' "$file"; }; then
      apply_patch "$base" "$file" || die "the security patch $name does not apply"
      echo "$name" >>"$base/SECURITY-PATCHES"
    fi
  done <"$base/debian/patches/series"
  rm -r "$base/debian"
}

version_in() {
  [[ ! -f $1/src/version.h ]] || sed -En "s/^#define ${engine^^}_VERSION \"(.*)\"/\1/p" "$1/src/version.h"
}

# Leaves the engine with its security patches in OUT/base, and the libraries that all variants share in OUT/deps.
# The last build's trees stay until the new source has passed its checks.
prepare_base() {
  local base=$out/base.new found
  rm -rf "$base"
  mkdir "$base"
  tar -xf "$upstream" -C "$base" --strip-components=1 --no-same-owner || die "$upstream cannot be unpacked"
  found=$(version_in "$base")
  # shellcheck disable=SC2053
  [[ $found == $version_glob ]] ||
    die "$upstream holds ${found:+version }${found:-no $title}, and our patches are for $title $version. $source_advice"
  touch "$base/SECURITY-PATCHES"
  [[ -z $packaging ]] || apply_security_patches "$base"
  [[ -s $base/SECURITY-PATCHES || $needs_security_patches == no ]] ||
    die "$packaging holds no security patches; use the updated package"

  rm -rf "$out"/{base,deps,patched,stock,ubsan} "$out"/*.stamp
  mv "$base" "$out/base"
  step "compiling jemalloc, Lua and the other libraries" \
    make -C "$out/base/deps" -j"$(nproc)" BUILD_TLS=yes "${make_options[@]}" "${libraries[@]}"
  mv "$out/base/deps" "$out/deps"
}

# Makes TREE match STAGE but touches only the files that differ, so that make recompiles no more than it must.
sync_tree() {
  local stage=$1 tree=$2 changed
  mkdir -p "$tree"
  touch "$tree/.manifest"
  ln -sfn ../deps "$tree/deps"
  (cd "$stage" && find . -type f -exec sha256sum {} + | sort) >"$tree/.manifest.new"
  changed=$(comm -3 "$tree"/.manifest{,.new})
  comm -23 "$tree"/.manifest{,.new} | cut -c67- | (cd "$tree" && xargs -rd '\n' rm -f)
  comm -13 "$tree"/.manifest{,.new} | cut -c67- | (cd "$stage" && xargs -rd '\n' cp --parents -t "$tree")
  if [[ $changed == *./src/Makefile* || $changed == *engine.mk* ]]; then find "$tree/src" -name '*.[od]' -delete; fi
  if [[ $changed == *./src/commands* || $changed == *generate-command-code* ]]; then
    step "generating the command table" python3 "$tree/utils/generate-command-code.py"
  fi
  mv "$tree"/.manifest{.new,}
}

# The -o options stop the engine's Makefile from cleaning or remaking the shared libraries, and the
# ceiling stops it from taking the enclosing repository's commit for the engine's.
compile() {
  local variant=$1
  shift
  GIT_CEILING_DIRECTORIES=$out step "compiling the $variant server" \
    make -C "$out/$variant/src" -j"$(nproc)" -o .make-prerequisites -o Makefile.dep \
    BUILD_TLS=yes USE_SYSTEMD=yes MALLOC=jemalloc PYTHON= "${make_options[@]}" "$@" all
}

# A rename, so that nobody ever runs half a binary.
publish() {
  cp "$out/$1" "$out/$2.new"
  mv "$out/$2.new" "$out/$2"
}

build_stock() {
  sync_tree "$out/base" "$out/stock"
  compile_engine stock
  publish "stock/src/$engine-server" "$engine-server-stock"
}

# All of src/ but the other engine's folder.
our_sources() {
  (cd "$here/src" && find . -type f \( ! -path './engine/*/*' -o -path "./engine/$folder/*" \) | sort)
}

stage_patched() {
  local stage=$out/stage file
  rm -rf "$stage"
  cp -a "$out/base" "$stage"
  for file in "$here/patches/$folder"/*.patch; do
    apply_patch "$stage" "$file" "${patch_options[@]}" ||
      die "$file does not apply to $title $(version_in "$stage"). Any server built before is unchanged." \
        "Upgrade redis-cxl-tierd, or build from a source that our patches fit. $source_advice"
  done
  mkdir "$stage/src/numa"
  our_sources | (cd "$here/src" && xargs -rd '\n' cp --parents -t "$stage/src/numa")
  for file in "$here"/commands/*.json; do cp "$file" "$stage/src/commands/"; done
  adapt_commands "$stage"/src/commands/numa*.json
  sync_tree "$stage" "$out/$1"
  rm -r "$stage"
}

build_patched() {
  local program
  stage_patched patched
  compile_engine patched
  for program in server cli benchmark; do publish "patched/src/$engine-$program" "$engine-$program"; done
  [[ $engine == redis ]] || ln -sfn "$engine-cli" "$out/redis-cli"
}

build_ubsan() {
  compile_ubsan
  publish "ubsan/src/$engine-server" "$engine-server-ubsan"
}

server_of() {
  local binary=$out/$engine-server-$1
  echo "${binary%-patched}"
}

build() {
  local inputs=("$here/build.sh" "$here/engines/$engine"*) wanted file
  if [[ $1 != stock ]]; then
    inputs+=("$here/patches/$folder"/*.patch "$here"/commands/*.json)
    while read -r file; do inputs+=("$here/src/$file"); done < <(our_sources)
  fi
  wanted=$(digest "${inputs[@]}")
  if is_current "$1" "$wanted" && [[ -x $(server_of "$1") ]]; then return; fi
  rm -f "$out/$1.stamp"
  "build_$1"
  echo "$wanted" >"$out/$1.stamp"
}

asked_for=
while (($#)); do
  case $1 in
    --engine) asked_for=${2:?--engine needs redis or valkey} && shift ;;
    --out) root=$(realpath -m "${2:?--out needs a folder}") && shift ;;
    --source) source_path=${2:?--source needs a folder or a tarball} && shift ;;
    --refresh) refresh=yes ;;
    patched | stock | ubsan) variants+=("$1") ;;
    *) die "unknown argument '$1'; expected --engine, --out, --source, --refresh, patched, stock or ubsan" ;;
  esac
  shift
done

case $asked_for in
  redis | valkey) use_engine "$asked_for" ;;
  '') use_default_engine ;;
  *) die "unknown engine '$asked_for'; expected redis or valkey" ;;
esac

find_tarballs
use_target
package=$(digest "$upstream" ${packaging:+"$packaging"})$jemalloc_options
if ! is_current base "$package"; then
  prepare_base
  echo "$package" >"$out/base.stamp"
fi
for variant in "${variants[@]:-patched}"; do build "$variant"; done
if [[ -z $asked_for && $engine == valkey ]]; then ln -sfn valkey/valkey-server "$root/redis-server"; fi
server_of "$variant"
