/* What the store reads and writes. Any thread may call it, with whole blocks in aligned memory. */

#ifndef NUMA_STORE_DEVICE_H
#define NUMA_STORE_DEVICE_H

#include "machine/base.h"
#include <sys/types.h>

#define NUMA_DISK_BLOCK 4096

/* Of the whole blocks that hold the range. */
static inline size_t numaBlockBytesOf(uint64_t offset, size_t length) {
    return (offset % NUMA_DISK_BLOCK + length + NUMA_DISK_BLOCK - 1) / NUMA_DISK_BLOCK * NUMA_DISK_BLOCK;
}

/* The first three answer as pread(), pwrite() and ftruncate() do. */
typedef struct numaDevice {
    ssize_t (*read)(struct numaDevice *device, void *bytes, size_t length, off_t offset);
    ssize_t (*write)(struct numaDevice *device, const void *bytes, size_t length, off_t offset);
    int (*truncate)(struct numaDevice *device, off_t length);
    void (*close)(struct numaDevice *device);
    /* A descriptor that the kernel may read in place of 'read', or -1. */
    int (*descriptor)(struct numaDevice *device);
} numaDevice;

/* A file with no name in the directory, past the page cache. NULL, with the reason, if it cannot serve. */
numaDevice *numaOpenFileDevice(const char *directory, long long *free_bytes, const char **reason);

/* For tests: the same device, but for the fault and the delay of reads that are ordered here. */
enum { NUMA_NO_FAULT, NUMA_DISK_FULL, NUMA_WRITE_ERROR, NUMA_SHORT_WRITE, NUMA_READ_ERROR, NUMA_FLIPPED_BIT, NUMA_DISK_HANGS };
extern int numa_debug_disk_fault, numa_debug_disk_delay_ms;
numaDevice *numaWithFaults(numaDevice *device);

#endif
