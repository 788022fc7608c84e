/* Transfers, for which threads or the kernel wait. Reads overlap; writes and truncations keep their order.
 * All of this is for the main thread. A forked child has no threads, and reads at once. */

#ifndef NUMA_STORE_IO_H
#define NUMA_STORE_IO_H

#include "store/device.h"
#include "store/pages.h"

typedef enum { NUMA_IO_READ, NUMA_IO_WRITE, NUMA_IO_TRUNCATE } numaIoKind;

typedef struct numaIo {
    numaIoKind kind;
    uint64_t offset;
    size_t length;
    void *bytes;                        /* Those of a read may be any range, in any memory. */
    void (*check)(struct numaIo *io);   /* After a success, in any thread. It may set 'error'. Or NULL. */
    void (*on_done)(struct numaIo *io); /* When it is collected. Or NULL. */
    int is_done;                        /* It has been collected. */
    int error;                          /* An errno, one of those below, or 0. */
    long long time_us;
    struct numaIo *next;
} numaIo;

enum { NUMA_CUT_SHORT = -1, NUMA_BAD_CHECKSUM = -2, NUMA_NO_ANSWER = -3 };
const char *numaIoErrorText(int error);

typedef struct numaIoStats {
    long long reads, read_bytes, read_time_us, blocking_reads, failed_reads, stored_bytes, written_bytes, failed_writes;
} numaIoStats;
extern numaIoStats numa_io_stats;

/* Returns a descriptor that is readable when there is something to collect, or -1. It is the same each time. */
int numaIoSignal(void);
void numaUseDevice(numaDevice *device); /* With no I/O under way. It closes the one before. */

void numaSubmitIo(numaIo *io);
void numaStartIo(void);                 /* Small reads wait for this, so as to go together. */
void numaCollectIo(void);
void numaClearIoSignal(void);           /* Before collecting. */
void numaAwaitIo(void);                 /* Collects, after waiting a moment if there is nothing yet. */
int numaIoUnderWay(void);

/* Whether the device has kept a transfer for seconds. The answer changes only in numaWatchIo() and numaAwaitIo(). */
int numaDeviceHangs(void);
void numaWatchIo(void);

#endif
