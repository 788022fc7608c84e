/* Scanning the keyspace in slices.
 *
 * Keys are met by slot, and within a slot in the order of their hashes' reversed bits, which
 * is that of Valkey's own scan. A position in that order holds however the table is resized,
 * so a scan sees once each key that exists throughout, and can stop between any two. */

#include "memory/arena.h"
#include "memory/relocate.h"
#include "engine/engine.h"
#include "engine/valkey-9/buckets.h"
#include "mt19937-64.h"

#define POSITION_BITS 48    /* In numaScan's 'bucket', below the slot. */
#define END_OF_SLOT (1UL << POSITION_BITS)
#define BATCH_BUCKETS 8
#define MAX_COMPACTED_BUCKETS 256
#define USUAL_BATCH_KEYS 128
#define GOLDEN_SECTION 0.6180339887

typedef struct listedKey {
    numaEntry *entry;
    unsigned long position; /* Only worked out where it matters. */
} listedKey;

typedef struct batch {
    uint32_t arenas;
    listedKey *keys, usual[USUAL_BATCH_KEYS];
    size_t count, room;
    int buckets;
    struct { size_t end; unsigned long next_position; } after[BATCH_BUCKETS];
} batch;

static int last_batch_mostly_moved;
static int (*other_work_waits)(void);

void numaScansYieldTo(int (*must_yield)(void)) {
    other_work_waits = must_yield;
}

static int mustYield(monotime deadline) {
    return deadline != NUMA_NO_DEADLINE && other_work_waits();
}

static uint64_t reversed(uint64_t bits) {
    for (int width = 1; width < 8; width *= 2) {
        uint64_t lower_halves = UINT64_MAX / ((1U << width) + 1);
        bits = (bits >> width & lower_halves) | (bits & lower_halves) << width;
    }
    return __builtin_bswap64(bits);
}

static unsigned long positionOf(uint64_t hash_or_cursor) {
    return reversed(hash_or_cursor) >> (64 - POSITION_BITS);
}

static size_t cursorAt(unsigned long position) {
    return reversed(position << (64 - POSITION_BITS));
}

/* ---- Listing a batch, which reads only the buckets ---- */

static void listKey(void *context, void *entry) {
    batch *b = context;
    if (!(b->arenas >> numaArenaOf(entry) & 1)) return;
    if (b->count == b->room) {
        listedKey *more = memcpy(zmalloc(sizeof(*more) * (b->room *= 2)), b->keys, sizeof(*more) * b->count);
        if (b->keys != b->usual) zfree(b->keys);
        b->keys = more;
    }
    __builtin_prefetch(entry);
    b->keys[b->count++].entry = entry;
}

static void listBatch(batch *b, hashtable *ht, unsigned long position, int buckets) {
    unsigned long step = END_OF_SLOT / numaTableScanBuckets(ht);
    b->keys = b->usual, b->room = USUAL_BATCH_KEYS, b->count = 0;
    for (int i = 1; i <= buckets; i++) numaTablePrefetch(ht, cursorAt(position + i * step));
    for (b->buckets = 0; b->buckets < buckets && position < END_OF_SLOT; b->buckets++) {
        size_t cursor = hashtableScan(ht, cursorAt(position), listKey, b);
        position = cursor ? positionOf(cursor) : END_OF_SLOT;
        b->after[b->buckets].end = b->count;
        b->after[b->buckets].next_position = position;
    }
}

static void releaseBatch(batch *b) {
    if (b->keys != b->usual) zfree(b->keys);
}

/* What only a move needs is not worth fetching for keys that will just be looked at. */
static void prefetchValues(const batch *b) {
    const void *blocks[2 * USUAL_BATCH_KEYS];
    int count = 0;
    for (size_t i = 0; i < min(b->count, USUAL_BATCH_KEYS); i++) {
        const robj *val = blocks[count++] = b->keys[i].entry;
        if (val->hasembval || val->encoding == OBJ_ENCODING_INT) continue;
        blocks[count++] = numaValueBlock(val);
        numaPrefetchValue(val, last_batch_mostly_moved ? 4 : 1);
    }
    if (last_batch_mostly_moved) numaArenaPrefetchRecords(blocks, count);
}

/* ---- Visiting ---- */

/* A short string is too small to be worth stopping after. */
static int mayHaveToStopAmong(const listedKey *keys, size_t count) {
    for (size_t i = 0; count > 1 && i < count; i++) {
        const robj *val = keys[i].entry;
        if (val->type != OBJ_STRING || numaIsPacked(val) || (numaStringBuffer(val) && sdsalloc(val->val_ptr) > NUMA_TABLED_SIZE)) return 1;
    }
    return 0;
}

static void sortByPosition(const numaDb *db, listedKey *keys, size_t count) {
    for (size_t i = 0; i < count; i++) {
        listedKey key = {keys[i].entry, positionOf(kvstoreGetHash(db->keys, objectGetKey(keys[i].entry)))};
        size_t at = i;
        for (; at && keys[at - 1].position > key.position; at--) keys[at] = keys[at - 1];
        keys[at] = key;
    }
}

/* Visits the keys from 'position' on, for as long as the batch and the slice last. Returns where to go on. */
static unsigned long visitBatch(const batch *b, numaKey in_slot, unsigned long position, monotime deadline,
                                numaVisitor *visit, void *context) {
    size_t next = 0;
    for (int bucket = 0; bucket < b->buckets; bucket++) {
        size_t end = b->after[bucket].end, listed = end - next;
        int by_position = (bucket == 0 && position) ||
                          (deadline != NUMA_NO_DEADLINE && mayHaveToStopAmong(b->keys + next, listed));
        if (by_position) sortByPosition(in_slot.db, b->keys + next, listed);
        for (; next < end; next++) {
            const listedKey *key = &b->keys[next];
            if (by_position && key->position < position) continue;
            visit(&(numaKey){in_slot.db, in_slot.slot, key->entry}, context);
            if (by_position && next + 1 < end && key[1].position > key->position &&
                (mustYield(deadline) || numaPast(deadline))) return key[1].position;
        }
        position = b->after[bucket].next_position;
        if (listed && (mustYield(deadline) || numaPast(deadline))) break;
    }
    return position;
}

/* Returns where to go on. */
static unsigned long scanBatch(numaKey in_slot, unsigned long position, uint32_t arenas, monotime deadline,
                               numaVisitor *visit, void *context) {
    hashtable *ht = kvstoreGetHashtable(in_slot.db->keys, in_slot.slot);
    unsigned long walks_before = numa_walks;
    batch b;
    b.arenas = arenas;
    listBatch(&b, ht, position, BATCH_BUCKETS);
    prefetchValues(&b);
    position = visitBatch(&b, in_slot, position, deadline, visit, context);
    if (b.count) last_batch_mostly_moved = 2 * (numa_walks - walks_before) >= b.count;
    releaseBatch(&b);
    return position;
}

/* A full bucket chains to a child of 64 bytes, the size of many a key's object. Left where
 * they are, the children would hold on to every slab that the keys have left. */
static void compactChildBuckets(kvstore *tables, int slot, unsigned long from, unsigned long to) {
    if (!kvstoreHashtableSize(tables, slot)) return;
    hashtable *ht = kvstoreGetHashtable(tables, slot);
    if (hashtableIsRehashingPaused(ht)) return;
    unsigned long step = END_OF_SLOT / numaTableScanBuckets(ht);
    numaWalk walk;
    numaWalkBegin(&walk, NUMA_COMPACTING, NUMA_HOME, NUMA_NO_DEADLINE);
    /* A table that has been emptied but not shrunk yet may be far larger than that of the keys. */
    unsigned long position = (from + step - 1) / step * step;
    for (int left = MAX_COMPACTED_BUCKETS; left-- && position < to; position += step)
        hashtableScanDefrag(ht, cursorAt(position), NULL, NULL, numaWalkAlloc, 0);
    numaWalkEnd();
}

/* Returns 1 when the database is finished. */
int numaScanDb(numaScan *scan, uint32_t arenas, monotime deadline, numaVisitor *visit, void *context) {
    numaDb *db = numaDbById(scan->dbid);
    if (!numaDbSize(db)) return 1;

    NUMA_HOME_SCOPE();
    const unsigned long end = (unsigned long)kvstoreNumHashtables(db->keys) << POSITION_BITS;
    while (scan->bucket < end) {
        int slot = scan->bucket >> POSITION_BITS;
        unsigned long start = (unsigned long)slot << POSITION_BITS;
        if (!kvstoreHashtableSize(db->keys, slot)) {
            scan->bucket = start + END_OF_SLOT;
            continue;
        }
        unsigned long from = scan->bucket - start;
        unsigned long to = scanBatch((numaKey){db, slot, NULL}, from, arenas, deadline, visit, context);
        if (scan->compacts_tables) {
            compactChildBuckets(db->keys, slot, from, to);
            compactChildBuckets(db->expires, slot, from, to);
        }
        scan->bucket = start + to;
        if (numaPast(deadline) || mustYield(deadline)) break;
    }
    return scan->bucket >= end;
}

/* ---- Sampling. A sweep that stopped part way leaves different nodes' keys in different
 * regions of the keyspace, so a sample is spread over all of it. ---- */

/* The number of buckets is a power of two, and an odd stride visits none twice. */
static void sampleTable(numaDb *db, long wanted, numaVisitor *visit, void *context) {
    hashtable *ht = kvstoreGetHashtable(db->keys, 0);
    size_t buckets = numaTableScanBuckets(ht), stride = (size_t)(buckets * GOLDEN_SECTION) | 1;
    size_t index = genrand64_int64(), step = END_OF_SLOT / buckets;
    batch b;
    b.arenas = NUMA_ALL_ARENAS;
    for (size_t left = min(buckets, 4 * (size_t)wanted); wanted > 0 && left--; index += stride, wanted -= b.count) {
        listBatch(&b, ht, index % buckets * step, 1);
        numaTablePrefetch(ht, cursorAt((index + stride) % buckets * step));
        prefetchValues(&b);
        for (size_t i = 0; i < min(b.count, (size_t)wanted); i++) visit(&(numaKey){db, 0, b.keys[i].entry}, context);
        releaseBatch(&b);
    }
}

/* How far a count of the keys, slot by slot, has come. */
typedef struct slotCount { int next_slot; unsigned long keys; } slotCount;

/* Ranks start at 1, and must not fall. Valkey's own index leaves out the slots that it is importing. */
static int slotOfRank(kvstore *keys, unsigned long rank, slotCount *count) {
    if (!kvstoreImportingSize(keys)) return kvstoreFindHashtableIndexByKeyIndex(keys, rank);
    while (count->keys < rank && count->next_slot < kvstoreNumHashtables(keys))
        count->keys += kvstoreHashtableSize(keys, count->next_slot++);
    return count->next_slot - 1;
}

/* Slots differ in size, so we take keys at even steps through their running count. */
static void sampleSlots(numaDb *db, long wanted, numaVisitor *visit, void *context) {
    const unsigned long size = numaDbSize(db);
    double step = (double)size / wanted, offset = genrand64_real2();
    slotCount count = {0};
    for (long i = 0; i < wanted; i++) {
        void *entry;
        unsigned long rank = min((unsigned long)((i + offset) * step) + 1, size);
        int slot = slotOfRank(db->keys, rank, &count);
        if (kvstoreHashtableRandomEntry(db->keys, slot, &entry)) visit(&(numaKey){db, slot, entry}, context);
    }
}

void numaSampleDb(numaDb *db, long wanted, numaVisitor *visit, void *context) {
    NUMA_HOME_SCOPE();
    if (numaDbSize(db) <= wanted) numaScanDb(&(numaScan){.dbid = db->id}, NUMA_ALL_ARENAS, NUMA_NO_DEADLINE, visit, context);
    else if (server.cluster_enabled) sampleSlots(db, wanted, visit, context);
    else sampleTable(db, wanted, visit, context);
}
