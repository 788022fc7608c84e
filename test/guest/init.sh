#!/bin/busybox sh
# shellcheck shell=dash
# The guest's first process. It mounts the host's files read-only under a throw-away overlay, then serves commands.
set -e
/bin/busybox --install -s /bin
for module in /*.ko; do insmod "$module"; done

mkdir -p /host /overlay /new
mount -t 9p -o trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000 root /host
mount -t tmpfs tmpfs /overlay
mkdir -p /overlay/upper/etc /overlay/upper/exchange /overlay/work
# The host's copies of these are of no use here, and only its root can read some of them.
for file in fstab shadow gshadow shadow- gshadow- .pwd.lock; do : >/overlay/upper/etc/$file; done
mount -t overlay overlay -o lowerdir=/host,upperdir=/overlay/upper,workdir=/overlay/work /new
mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000 exchange /new/exchange
mount -t proc proc /new/proc
mount -t sysfs sysfs /new/sys
mount -t devtmpfs dev /new/dev
mount -t tmpfs tmpfs /new/run
ln -s /proc/self/fd /new/dev/fd

ip link set lo up
ip link set eth0 up
ip address add 10.0.2.15/24 dev eth0

# For each number that arrives on the second serial port, runs that script and answers with its exit status.
# A subshell will do, and under emulation a new bash would cost as much as most scripts.
cat >/new/serve <<'END'
exec <>/dev/ttyS1 >&0
stty raw -echo
echo 0
while read -r job; do
  (set -e; . "/exchange/$job.sh") </dev/null >"/exchange/$job.out" 2>&1
  echo $?
done
END

if [ "$GUEST_INIT" = systemd ]; then
  printf '[Unit]\nDefaultDependencies=no\n[Service]\nExecStart=/bin/bash /serve\n' >/new/etc/systemd/system/serve.service
  rm -f /new/.dockerenv
  exec switch_root /new /lib/systemd/systemd --unit=serve.service
fi
mount -t cgroup2 cgroup2 /new/sys/fs/cgroup
exec switch_root /new /bin/bash /serve
