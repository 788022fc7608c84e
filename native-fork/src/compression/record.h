/* A value's bytes, packed with zstd into one block. This layer knows nothing of keys or types.
 * Any thread may free a record; all else needs the server's lock. */

#ifndef NUMA_COMPRESSION_RECORD_H
#define NUMA_COMPRESSION_RECORD_H

#include "machine/base.h"

/* A value is unpacked whole for each command, so this bounds both that wait and a slice. */
#define NUMA_MAX_PLAIN_LENGTH (128 * 1024)
#define NUMA_MAX_HELD_BYTES (2 * NUMA_MAX_PLAIN_LENGTH)
#define NUMA_DICTIONARY_BITS 10

typedef struct __attribute__((packed)) numaRecord {
    uint32_t frame_bytes : 18, dictionary : NUMA_DICTIONARY_BITS, form : 4;
    uint16_t held_words;
    unsigned char frame[];  /* Without zstd's magic number. */
} numaRecord;

typedef struct numaPlain {
    const void *bytes;
    size_t length;
    size_t held_bytes;      /* What the value takes in memory while it is not packed. */
    int form;               /* From 0 to 15, for whoever opens the record. */
} numaPlain;

static inline size_t numaHeldBytesOf(const numaRecord *record) {
    return (size_t)record->held_words * 8;
}

static inline numaRecord numaHeaderFor(const numaPlain *plain) {
    return (numaRecord){.form = plain->form, .held_words = min((plain->held_bytes + 7) / 8, UINT16_MAX)};
}

/* Returns 0 if there is no memory for zstd. Call it before any other. */
int numaOpenCodec(void);

/* Allocates where the thread's scope says, with the present dictionary of the group. NULL if the record would
 * take over 'most_bytes', or there is no memory for it. '*frame_bytes' says how well it packed either way. */
numaRecord *numaMakeRecord(const numaPlain *plain, int group, size_t most_bytes, size_t *frame_bytes);

/* Unpacks into what 'allocate' gives, and returns that; NULL only if memory is corrupt. */
void *numaOpenRecord(const numaRecord *record, void *(*allocate)(size_t length));
void *numaOpenFrame(const void *bytes, size_t length, int dictionary, void *(*allocate)(size_t length));

size_t numaFrameBytesOf(const numaRecord *record);  /* As numaMakeRecord() told. */
size_t numaRecordBytes(const numaRecord *record);
void numaFreeRecord(numaRecord *record);

typedef struct numaRecordTotals { long long records, bytes, held_bytes; } numaRecordTotals;
numaRecordTotals numaTotalOfRecords(void);
long long numaSavedBytes(void);

#endif
