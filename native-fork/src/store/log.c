#include "store/log.h"

#define BUFFERS 16
#define BEHIND_AT_BUFFERS 4
#define MIN_RESERVED 2
#define MAX_RESERVED 64
#define KEPT_END_BYTES (16LL * NUMA_SEGMENT_BYTES)
#define NO_ADDRESS UINT64_MAX

/* Bytes on their way to one stretch of a segment. */
typedef struct buffer {
    numaIo io;
    enum { FREE, FILLING, WRITING, FAILED } state;
} buffer;

numaLog numa_log;
static buffer buffers[BUFFERS], *filling;
static int buffers_in_use, write_error;
static uint64_t head = NO_ADDRESS;  /* Where the next bytes go. Its segment is pinned. */
static long lowest_free;            /* None before it is free. */
static numaIo truncation = {.kind = NUMA_IO_TRUNCATE, .is_done = 1};

#define forEachBuffer(b) for (buffer *b = buffers; b < buffers + BUFFERS; b++)

int numaPrepareLog(void) {
    if (!numa_log.segments) numa_log.segments = numaMapPages(NUMA_MAX_LOG_BYTES / NUMA_SEGMENT_BYTES * sizeof(numaSegment));
    return numa_log.segments != NULL;
}

void numaSetLogSize(long long bytes) {
    numa_log.size = min(max(bytes, NUMA_MIN_LOG_BYTES), NUMA_MAX_LOG_BYTES) / NUMA_SEGMENT_BYTES;
    numa_log.largest_size = max(numa_log.largest_size, numa_log.size);
}

long numaReservedSegments(void) {
    return min(max(numa_log.size / 16, MIN_RESERVED), MAX_RESERVED);
}

/* ---- Writing ---- */

static void release(buffer *b) {
    numaSegmentAt(b->io.offset)->pins--;
    b->state = FREE;
    buffers_in_use--;
}

static void noteErrors(void) {
    write_error = 0;
    forEachBuffer(b) if (b->state == FAILED) write_error = b->io.error;
}

static void written(numaIo *io) {
    buffer *b = (buffer *)io;
    if (io->error) {
        b->state = FAILED;
        numa_io_stats.failed_writes++;
    } else {
        numaSegment *segment = numaSegmentAt(io->offset);
        segment->written_bytes = max(segment->written_bytes, (int)(io->offset % NUMA_SEGMENT_BYTES + io->length));
        numa_io_stats.written_bytes += io->length;
        release(b);
    }
    noteErrors();
}

static void submit(buffer *b) {
    b->state = WRITING;
    numa_log.file_bytes = max(numa_log.file_bytes, (long long)(b->io.offset + b->io.length));
    numaSubmitIo(&b->io);
}

static void closeSegment(void) {
    if (head != NO_ADDRESS) numaSegmentAt(head)->pins--;
    head = NO_ADDRESS;
}

void numaFlushLog(void) {
    if (!filling) return;
    numaIo *io = &filling->io;
    size_t padding = -io->length % NUMA_DISK_BLOCK;
    memset((char *)io->bytes + io->length, 0, padding);
    io->length += padding;
    if ((head + padding) % NUMA_SEGMENT_BYTES) head += padding;
    else closeSegment();
    submit(filling);
    filling = NULL;
}

/* The lowest, so that the end of the file empties. */
static int openSegment(void) {
    while (lowest_free < numa_log.end && numa_log.segments[lowest_free].is_used) lowest_free++;
    if (lowest_free >= numa_log.largest_size) return 0;
    numa_log.segments[lowest_free] = (numaSegment){.is_used = 1, .pins = 1};
    numa_log.used++;
    numa_log.end = max(numa_log.end, lowest_free + 1);
    head = (uint64_t)lowest_free * NUMA_SEGMENT_BYTES;
    return 1;
}

static int startFilling(void) {
    numaCollectIo();
    buffer *b = buffers;
    while (b < buffers + BUFFERS && b->state != FREE) b++;
    if (b == buffers + BUFFERS || (!b->io.bytes && !(b->io.bytes = numaMapBuffer(NUMA_SEGMENT_BYTES)))) return 0;
    b->io = (numaIo){.kind = NUMA_IO_WRITE, .offset = head, .bytes = b->io.bytes, .on_done = written};
    b->state = FILLING;
    numaSegmentAt(head)->pins++;
    buffers_in_use++;
    filling = b;
    return 1;
}

int numaAppend(const void *bytes, size_t length, int is_cleaning, uint64_t *address) {
    if (numaLogFault() || (!is_cleaning && numaLogRoom() < (long long)length)) return 0;
    /* No record reaches the very end, so the head is always within its own segment. */
    if (head != NO_ADDRESS && head % NUMA_SEGMENT_BYTES + length >= NUMA_SEGMENT_BYTES) {
        numaFlushLog();
        closeSegment();
        numaFreeDeadSegments();
    }
    if ((head == NO_ADDRESS && !openSegment()) || (!filling && !startFilling())) return 0;
    memcpy((char *)filling->io.bytes + filling->io.length, bytes, length);
    filling->io.length += length;
    numaSegmentAt(head)->live_bytes += (int)length;
    numa_log.live_bytes += (long long)length;
    *address = head;
    head += length;
    return 1;
}

const void *numaUnwrittenBytes(uint64_t address) {
    forEachBuffer(b) if (b->state != FREE && address - b->io.offset < b->io.length) return (char *)b->io.bytes + (address - b->io.offset);
    return NULL;
}

int numaSegmentIsBeingWritten(const numaSegment *segment) {
    forEachBuffer(b) if (b->state != FREE && numaSegmentAt(b->io.offset) == segment) return 1;
    return head != NO_ADDRESS && numaSegmentAt(head) == segment;
}

/* ---- Space ---- */

void numaCountDead(uint64_t address, size_t length) {
    numaSegmentAt(address)->live_bytes -= (int)length;
    numa_log.live_bytes -= (long long)length;
}

void numaFreeDeadSegments(void) {
    if (numa_log.is_shared()) return;
    for (long index = numa_log.end - 1; index >= 0; index--) {
        numaSegment *segment = &numa_log.segments[index];
        if (segment->is_used && !segment->live_bytes && !segment->pins) {
            segment->is_used = 0;
            numa_log.used--;
            lowest_free = min(lowest_free, index);
        }
        if (!segment->is_used && numa_log.end == index + 1) numa_log.end = index;
    }
}

long long numaLogCapacity(void) {
    return (long long)numa_log.size * NUMA_SEGMENT_BYTES / 3 * 2;
}

long long numaLogRoom(void) {
    if (numaLogFault() || buffers_in_use == BUFFERS || numa_log.used + numaReservedSegments() >= numa_log.size) return 0;
    return max(numaLogCapacity() - numa_log.live_bytes, 0);
}

long long numaBufferedBytes(void) {
    long long bytes = 0;
    forEachBuffer(b) if (b->state != FREE) bytes += b->io.length;
    return bytes;
}

const char *numaLogFault(void) {
    return numaDeviceHangs() ? numaIoErrorText(NUMA_NO_ANSWER) : write_error ? numaIoErrorText(write_error) : NULL;
}

int numaLogIsBehind(void) {
    return buffers_in_use >= BEHIND_AT_BUFFERS && !numaLogFault();
}

/* The fault stands until the write has been tried again. */
static void tendBuffer(buffer *b) {
    if (b->state == FAILED && numaSegmentAt(b->io.offset)->live_bytes) {
        submit(b);
    } else if (b->state == FAILED) {
        release(b);
        noteErrors();
    } else if (b->state == FREE && b->io.bytes) {
        numaUnmapBuffer(b->io.bytes, NUMA_SEGMENT_BYTES);
        b->io.bytes = NULL;
    }
}

void numaTendLog(void) {
    forEachBuffer(b) tendBuffer(b);
    numaFlushLog();
    if (!numa_log.live_bytes) closeSegment();
    numaFreeDeadSegments();
    if (numa_log.used + numaReservedSegments() <= numa_log.size) numa_log.largest_size = numa_log.size;
    long long needed = (long long)numa_log.end * NUMA_SEGMENT_BYTES;
    if (!truncation.is_done || numa_log.file_bytes <= (needed ? needed + KEPT_END_BYTES : 0)) return;
    truncation.offset = numa_log.file_bytes = needed;
    numaSubmitIo(&truncation);
}
