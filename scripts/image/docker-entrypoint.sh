#!/bin/sh
# Takes what the entry points of the official images take, and redis-cxl-tierd as a command.
set -euf
engine=@ENGINE@

case ${1:--} in
  -* | *.conf) set -- "$engine-server" "$@" ;;
esac

case ${1##*/} in
  redis-server | "$engine-server") role=server ;;
  redis-cxl-tierd) role=daemon ;;
  *) role=other ;;
esac

if [ $role != other ] && [ "$(id -u)" = 0 ]; then
  if [ $role = server ]; then
    find . ! -user "$engine" -exec chown --no-dereference "$engine" {} + ||
      echo "warning: the user $engine may be unable to write some files in $PWD" >&2
  fi
  exec setpriv --reuid "$engine" --regid "$engine" --clear-groups "$0" "$@"
fi

# Snapshots are for their owner alone, unless the container was given a mask.
[ "$(umask)" != 0022 ] || umask 0077

if [ $role = server ] && [ "$engine" = valkey ]; then
  # shellcheck disable=SC2086 # A list of words, as in Valkey's image.
  set -- "$@" ${VALKEY_EXTRA_FLAGS:-}
fi
exec "$@"
