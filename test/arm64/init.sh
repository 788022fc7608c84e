#!/bin/busybox sh
# shellcheck shell=dash
# The guest's first process. The host's folders appear under their own names, so a path means the same on both sides.
set -e
/bin/busybox --install -s /bin
export PATH=/bin:/usr/bin
mkdir -p /proc /sys /dev /disk /system
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
mkdir /dev/shm
mount -t tmpfs tmpfs /dev/shm
mount -t ext4 /dev/vda /disk
mkdir /disk/logs

share() { mkdir -p "$2" && mount -t 9p -o "trans=virtio,version=9p2000.L,msize=512000,$3" "$1" "$2"; }
share system /system ro,cache=loose
share checkout "$(cat /checkout.path)" ro,cache=loose
share temporary "$(cat /temporary.path)" cache=mmap
ln -s /system/lib /system/usr /

ip link set lo up
ip link set eth0 up
ip address add 10.0.2.15/24 dev eth0

# A connection names one command, and gets its output and status. Hanging up kills it.
cat >/serve <<'END'
#!/bin/sh
exec 3<&0
read -r line
eval "set -- $line"
setsid "$@" 2>&1 3<&- &
command=$!
{ read -r _ <&3; kill -KILL "-$command"; } 2>/dev/null &
wait "$command" 2>/dev/null
printf '[status %d]' $?
kill -KILL "-$command" $! 2>/dev/null
END
chmod +x /serve
nc -ll -p 1 -e /serve &
until netstat -ltn | grep -q ':1 '; do usleep 10000; done
echo 'The guest is ready'
wait
