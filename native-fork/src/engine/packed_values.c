#include "memory/arena.h"
#include "engine/flat.h"
#include "engine/packed_values.h"
#include "intset.h"

#define MIN_HELD_BYTES 48
/* A longer time than this means that the thread lost the CPU. */
#define MOST_US 20
#define LEAST_BYTES_PER_US 32

numaCodecStats numa_codec_stats, numa_disk_codec_stats;
int numa_debug_pack_all;
client *numa_running_client;
robj *numa_plain_copy;

static sds flat;    /* For a collection on its way into or out of a record. */

void numaCountCodecTime(numaCodecCost *cost, size_t held_bytes, monotime began) {
    monotime took_us = getMonotonicUs() - began;
    cost->values++;
    cost->bytes += held_bytes;
    cost->time_us += min(took_us, MOST_US + held_bytes / LEAST_BYTES_PER_US);
}

static int isOneBlock(int encoding) {
    return encoding == OBJ_ENCODING_LISTPACK || encoding == OBJ_ENCODING_INTSET;
}

static void *emptyFlat(size_t length) {
    if (!flat) {
        NUMA_HOME_SCOPE();
        flat = sdsnewlen(SDS_NOINIT, NUMA_MAX_PLAIN_LENGTH);
    }
    sdssetlen(flat, length);
    return flat;
}

/* ---- Packing ---- */

numaObstacle numaPackingObstacle(const numaKey *key) {
    robj *val = numaKeyValue(key);
    if (numaIsPacked(val)) return NUMA_PACKABLE;
    if (numaIsModuleValue(val)) return NUMA_MODULE_VALUE;
    if (numaIsString(val) && !numaStringBuffer(val)) return NUMA_TOO_SMALL;
    if (numaHasExpiringFields(val)) return NUMA_EXPIRING_FIELDS;
    size_t bytes = numaIsString(val) ? sdslen(numaStringBuffer(val)) : numaValueSize(key->db, key->entry);
    if (bytes > (numaIsString(val) ? NUMA_MAX_PLAIN_LENGTH : NUMA_MAX_HELD_BYTES)) return NUMA_TOO_LARGE;
    if (numaInflatedBytes(val) > NUMA_MAX_PLAIN_LENGTH) return NUMA_TOO_LARGE;
    if (bytes < MIN_HELD_BYTES && !numa_debug_pack_all) return NUMA_TOO_SMALL;
    return numaHasOtherOwners(val) || numaIsOpen(key) ? NUMA_IN_USE : NUMA_PACKABLE;
}

/* A size is an estimate, and one huge element may hide from it. */
static size_t writeWithinBound(rio *out, const void *bytes, size_t length) {
    UNUSED(out);
    if (length > NUMA_MAX_PLAIN_LENGTH - sdslen(flat)) return 0;
    memcpy(flat + sdslen(flat), bytes, length);
    sdsinclen(flat, length);
    return 1;
}

int numaPlainOf(const numaKey *key, numaPlain *plain) {
    robj *val = numaKeyValue(key);
    void *block = numaValueBlock(val);
    *plain = (numaPlain){.bytes = block, .held_bytes = numaValueSizeClosely(key->db, key->entry), .form = val->encoding};
    if (numaIsString(val)) {
        plain->length = sdslen(block);
    } else if (isOneBlock(val->encoding)) {
        plain->length = val->encoding == OBJ_ENCODING_INTSET ? intsetBlobLen(block) : lpBytes(block);
    } else {
        rio out;
        rioInitWithBuffer(&out, emptyFlat(0));
        out.write = writeWithinBound;
        if (!numaWriteFlat(&out, val)) return 0;
        plain->bytes = flat;
        plain->length = sdslen(flat);
    }
    return plain->length <= NUMA_MAX_PLAIN_LENGTH;
}

void numaDropRecord(numaRecord *record) {
    if (numaIsStub(record)) numaFreeStub(record);
    else numaFreeRecord(record);
}

void numaStoreRecord(robj *val, numaRecord *record) {
    if (numaIsPacked(val)) {
        numaFreePacked(val);
    } else if (numaIsString(val)) {
        numaArenaNoteDeparture(sdsAllocPtr(numaValueBlock(val)));
        sdsfree(numaValueBlock(val));
    } else {
        NUMA_HOME_SCOPE();
        numaArenaNoteDeparture(numaValueBlock(val));
        robj *contents = createObject(val->type, numaValueBlock(val));
        contents->encoding = val->encoding;
        decrRefCount(contents);
    }
    val->encoding = NUMA_ENCODING_PACKED;
    numaSetContents(val, (void *)~(uintptr_t)record);
}

void numaFreePacked(robj *val) {
    numaDropRecord(numaRecordOf(val));
}

/* ---- Unpacking ---- */

static void *allocateString(size_t length) {
    return sdsnewlen(SDS_NOINIT, length);
}

static void *allocateBlock(size_t length) {
    return zmalloc(length);
}

static void *contentsOf(const robj *packed) {
    const numaRecord *record = numaRecordOf(packed);
    int is_flat = !numaIsString(packed) && !isOneBlock(record->form);
    void *(*allocate)(size_t) = is_flat ? emptyFlat : numaIsString(packed) ? allocateString : allocateBlock;
    const char *failure = NULL;
    void *bytes = numaIsStub(record) ? numaOpenStub(record, allocate, &failure) : numaOpenRecord(record, allocate);
    if (failure) serverPanic("The disk node cannot read a value that is needed where no error can be given: %s", failure);
    if (!bytes) serverPanic("A packed value is corrupt");
    if (!is_flat) return bytes;

    rio in;
    rioInitWithBuffer(&in, bytes);
    robj *built = numaReadFlat(&in, packed->type, record->form);
    serverAssert(built && built->type == packed->type && built->encoding == record->form);
    void *contents = numaValueBlock(built);
    zfree(built);
    return contents;
}

numaRecord *numaUnpack(robj *val) {
    monotime began = getMonotonicUs();
    numaRecord *record = numaRecordOf(val);
    numaSetContents(val, contentsOf(val));
    val->encoding = record->form;
    numaCountCodecTime(numaIsStub(record) ? &numa_disk_codec_stats.unpack : &numa_codec_stats.unpack, numaHeldBytesOf(record), began);
    return record;
}

int numaIsEncodedAs(const robj *val, const numaRecord *record) {
    return val->encoding == record->form;
}

int numaEncodingOf(const robj *val) {
    return numaIsPacked(val) ? numaRecordOf(val)->form : val->encoding;
}

robj *numaMakePlainCopy(robj *packed) {
    NUMA_HOME_SCOPE();
    robj *copy = createObject(packed->type, contentsOf(packed));
    copy->encoding = numaRecordOf(packed)->form;
    return numa_plain_copy = numaLikeStored(copy, packed);
}

void numaFreePlainCopy(robj *copy) {
    numa_plain_copy = NULL;
    decrRefCount(copy);
}
