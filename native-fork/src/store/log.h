/* The device's space, in segments. Bytes are appended to one segment at a time, and stay in memory
 * until the device has said that it has them. A segment is used again once nothing in it is live. */

#ifndef NUMA_STORE_LOG_H
#define NUMA_STORE_LOG_H

#include "store/io.h"
#include <stdatomic.h>

#define NUMA_SEGMENT_BYTES (1024 * 1024)
#define NUMA_ADDRESS_BITS 40
#define NUMA_MIN_LOG_BYTES (16LL * NUMA_SEGMENT_BYTES)
#define NUMA_MAX_LOG_BYTES (1LL << NUMA_ADDRESS_BITS)

typedef struct numaSegment {
    _Atomic int live_bytes;
    int written_bytes;
    int pins;               /* By what is being written or read there. It is not freed meanwhile. */
    char is_used, is_being_cleaned, is_unreadable;
} numaSegment;

typedef struct numaLog {
    numaSegment *segments;
    long size, used, end;   /* In segments. None from 'end' on is used. */
    long largest_size;      /* Cleaning may use this until the log fits a size that has been lowered. */
    _Atomic long long live_bytes;
    long long file_bytes;
    int (*is_shared)(void); /* With a forked child, which reads the log as it was. No segment is freed then. */
} numaLog;
extern numaLog numa_log;

#define numaSegmentAt(address) (&numa_log.segments[(address) / NUMA_SEGMENT_BYTES])

/* Returns 0 if there is no memory. */
int numaPrepareLog(void);
void numaSetLogSize(long long bytes);

/* Segments that only cleaning may take, so that it can always go on. */
long numaReservedSegments(void);

/* Returns 0 if there is no room now. */
int numaAppend(const void *bytes, size_t length, int is_cleaning, uint64_t *address);
void numaCountDead(uint64_t address, size_t length);    /* Any thread may call this one. */
const void *numaUnwrittenBytes(uint64_t address);       /* NULL once they are on the device. */
int numaSegmentIsBeingWritten(const numaSegment *segment);

long long numaLogCapacity(void);    /* For live bytes. The rest keeps cleaning cheap. */
long long numaLogRoom(void);
long long numaBufferedBytes(void);
const char *numaLogFault(void);     /* Why it takes nothing, or NULL. */

/* Whether what can wait should, because the device is behind. */
int numaLogIsBehind(void);

/* Hands what has been appended to the device, without waiting for more. */
void numaFlushLog(void);
void numaFreeDeadSegments(void);

/* Flushes, tries failed writes again, and gives back memory and the file's unused end. */
void numaTendLog(void);

#endif
