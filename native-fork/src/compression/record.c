#include "memory/alloc.h"
#include "compression/dictionaries.h"
#include "compression/record.h"
#include "zmalloc.h"
#include <malloc.h>

#define MAGIC_BYTES 4
#define GLIBC_MMAP_THRESHOLD (128 * 1024)

static ZSTD_CCtx *packer;
static ZSTD_DCtx *unpacker;
static unsigned char frame[ZSTD_COMPRESSBOUND(NUMA_MAX_PLAIN_LENGTH)];
static numaCounter records, stored_bytes, held_bytes;

int numaOpenCodec(void) {
    /* zstd allocates from glibc, which would raise this as large blocks are freed, and then keep a training's megabytes. */
    mallopt(M_MMAP_THRESHOLD, GLIBC_MMAP_THRESHOLD);
    if (!packer) packer = numaCreatePacker();
    if (!unpacker) unpacker = ZSTD_createDCtx();
    return packer && unpacker;
}

size_t numaFrameBytesOf(const numaRecord *record) {
    return MAGIC_BYTES + record->frame_bytes;
}

size_t numaRecordBytes(const numaRecord *record) {
    return numaUsableSize(sizeof(*record) + record->frame_bytes);
}

static void count(const numaRecord *record, int sign) {
    long long stored = numaRecordBytes(record), held = numaHeldBytesOf(record);
    numaCounterAdd(&records, sign);
    numaCounterAdd(&stored_bytes, sign * stored);
    numaCounterAdd(&held_bytes, sign * held);
    numaCountDictionaryUse(record->dictionary, sign);
}

numaRecord *numaMakeRecord(const numaPlain *plain, int group, size_t most_bytes, size_t *frame_bytes) {
    const ZSTD_CDict *tables;
    int dictionary = numaDictionaryOfGroup(group, &tables);
    ZSTD_CCtx_reset(packer, ZSTD_reset_session_only);
    size_t length = ZSTD_CCtx_refCDict(packer, tables);
    if (!ZSTD_isError(length)) length = ZSTD_compress2(packer, frame, sizeof(frame), plain->bytes, plain->length);
    *frame_bytes = ZSTD_isError(length) ? plain->length : length;
    if (ZSTD_isError(length)) return NULL;

    size_t size = sizeof(numaRecord) + length - MAGIC_BYTES;
    numaRecord *record = numaUsableSize(size) <= most_bytes ? ztrymalloc(size) : NULL;
    if (!record) return NULL;
    *record = numaHeaderFor(plain);
    record->frame_bytes = length - MAGIC_BYTES;
    record->dictionary = dictionary;
    memcpy(record->frame, frame + MAGIC_BYTES, record->frame_bytes);
    count(record, 1);
    return record;
}

void *numaOpenFrame(const void *bytes, size_t length, int dictionary, void *(*allocate)(size_t length)) {
    size_t frame_bytes = MAGIC_BYTES + length;
    for (int i = 0; i < MAGIC_BYTES; i++) frame[i] = (unsigned char)(ZSTD_MAGICNUMBER >> 8 * i);
    memcpy(frame + MAGIC_BYTES, bytes, length);
    unsigned long long plain_length = ZSTD_getFrameContentSize(frame, frame_bytes);
    if (plain_length > NUMA_MAX_PLAIN_LENGTH) return NULL;
    void *plain = allocate(plain_length);
    const ZSTD_DDict *tables = numaDictionaryToUnpack(dictionary);
    return ZSTD_decompress_usingDDict(unpacker, plain, plain_length, frame, frame_bytes, tables) == plain_length ? plain : NULL;
}

void *numaOpenRecord(const numaRecord *record, void *(*allocate)(size_t length)) {
    return numaOpenFrame(record->frame, record->frame_bytes, record->dictionary, allocate);
}

void numaFreeRecord(numaRecord *record) {
    count(record, -1);
    zfree(record);
}

numaRecordTotals numaTotalOfRecords(void) {
    return (numaRecordTotals){numaCounterGet(&records), numaCounterGet(&stored_bytes), numaCounterGet(&held_bytes)};
}

long long numaSavedBytes(void) {
    long long saved = (long long)numaCounterGet(&held_bytes) - (long long)numaCounterGet(&stored_bytes);
    return max(saved, 0);
}
