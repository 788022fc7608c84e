#!/usr/bin/env bash
# Runs a command in the guest, for as long as this process lives. The output ends with "[status N]".
#
#   in-guest.sh PORT COMMAND...
set -euo pipefail
exec 3<>"/dev/tcp/127.0.0.1/$1"
shift
echo "${*@Q}" >&3
exec cat <&3
