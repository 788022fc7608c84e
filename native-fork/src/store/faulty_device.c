#include "store/device.h"
#include <unistd.h>

#define BYTES_PER_FLIP 61

int numa_debug_disk_fault, numa_debug_disk_delay_ms;
static numaDevice *real;

static int faultOnceAwake(void) {
    int fault;
    while ((fault = __atomic_load_n(&numa_debug_disk_fault, __ATOMIC_RELAXED)) == NUMA_DISK_HANGS) usleep(1000);
    return fault;
}

static ssize_t fail(int error) {
    errno = error;
    return -1;
}

static ssize_t readBadly(numaDevice *device, void *bytes, size_t length, off_t offset) {
    (void)device;
    int delay_ms = __atomic_load_n(&numa_debug_disk_delay_ms, __ATOMIC_RELAXED);
    if (delay_ms) usleep(delay_ms * 1000);
    int fault = faultOnceAwake();
    if (fault == NUMA_READ_ERROR) return fail(EIO);
    ssize_t got = real->read(real, bytes, length, offset);
    for (ssize_t at = 0; fault == NUMA_FLIPPED_BIT && at < got; at += BYTES_PER_FLIP) ((char *)bytes)[at] ^= 1;
    return got;
}

static ssize_t writeBadly(numaDevice *device, const void *bytes, size_t length, off_t offset) {
    (void)device;
    int fault = faultOnceAwake();
    if (fault == NUMA_DISK_FULL || fault == NUMA_WRITE_ERROR) return fail(fault == NUMA_DISK_FULL ? ENOSPC : EIO);
    return real->write(real, bytes, fault == NUMA_SHORT_WRITE ? length - NUMA_DISK_BLOCK : length, offset);
}

static int truncateReal(numaDevice *device, off_t length) {
    (void)device;
    return real->truncate(real, length);
}

static void closeReal(numaDevice *device) {
    (void)device;
    real->close(real);
}

static int descriptorIfSound(numaDevice *device) {
    (void)device;
    return numa_debug_disk_fault || numa_debug_disk_delay_ms ? -1 : real->descriptor(real);
}

numaDevice *numaWithFaults(numaDevice *device) {
    static numaDevice faulty = {readBadly, writeBadly, truncateReal, closeReal, descriptorIfSound};
    real = device;
    return &faulty;
}
