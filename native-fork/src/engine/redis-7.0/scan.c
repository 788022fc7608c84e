/* Scanning the keyspace in slices.
 *
 * dictScan() jumps about the table and waits for memory at every key. This goes
 * through the buckets in order and prefetches a batch at a time. It still sees
 * every key that exists throughout: growth only moves keys to later buckets, and
 * after a shrink the scan starts again. */

#include "memory/arena.h"
#include "memory/relocate.h"
#include "engine/engine.h"
#include "engine/redis-7.0/find.h"

#define BATCH_BUCKETS 32
#define GOLDEN_SECTION 0.6180339887
#define BLOCKS_PER_KEY 4    /* Entry, name, header and value. */
#define BATCH_KEYS (NUMA_PREFETCHED_RECORDS / BLOCKS_PER_KEY)
#define KEYS_PER_CLOCK_READ 8
#define REHASH_STEP 64

typedef struct keyFilter {
    uint32_t arenas;
    uintptr_t above;
    int stops_at_far;       /* Home keys come first in a chain, but for those not met since a rehash. */
} keyFilter;

static int last_batch_mostly_moved;
static int (*other_work_waits)(void);

void numaScansYieldTo(int (*must_yield)(void)) {
    other_work_waits = must_yield;
}

static unsigned long numaBucketCount(const redisDb *db) {
    return DICTHT_SIZE(max(db->dict->ht_size_exp[0], db->dict->ht_size_exp[1]));
}

static inline dictEntry **bucketAt(dict *d, int table, unsigned long index) {
    return index < DICTHT_SIZE(d->ht_size_exp[table]) ? &d->ht_table[table][index] : NULL;
}

static inline int isFollowed(const dictEntry *entry, const keyFilter *filter) {
    return entry && !(filter->stops_at_far && numaIsFar(entry));
}

/* Reads neither the name nor the value, which is what makes a scan with this hint cheap. */
static inline int mayReach(const dictEntry *entry, uintptr_t above) {
    if (!above) return 1;
    const robj *val = dictGetVal(entry);
    if ((uintptr_t)entry >= above || (uintptr_t)dictGetKey(entry) >= above) return 1;
    if (val->refcount == OBJ_SHARED_REFCOUNT) return 0;
    if ((uintptr_t)val >= above) return 1;
    if (val->encoding == OBJ_ENCODING_INT) return 0;
    int is_one_block = val->type == OBJ_STRING || val->encoding == OBJ_ENCODING_LISTPACK || val->encoding == OBJ_ENCODING_INTSET ||
                       numaIsPacked(val);
    return !is_one_block || (uintptr_t)numaValueBlock(val) >= above;
}

/* Each loop asks for what the next one reads, so the misses overlap. What only
 * a move needs is not worth fetching for keys that will just be looked at. */
static void prefetchBatch(dict *d, unsigned long first, const keyFilter *filter) {
    const uintptr_t above = filter->above;
    int will_move = last_batch_mostly_moved || above;
    const dictEntry *entries[BATCH_KEYS];
    const void *blocks[NUMA_PREFETCHED_RECORDS];
    int count = 0, wanted = 0, block_count = 0;

    for (int table = 0; table <= dictIsRehashing(d); table++) {
        for (unsigned long index = first; index < first + BATCH_BUCKETS; index++) {
            dictEntry **bucket = bucketAt(d, table, index);
            if (bucket && isFollowed(*bucket, filter)) __builtin_prefetch(entries[count++] = *bucket);
        }
    }
    for (int i = 0; i < count; i++) {
        const dictEntry *entry = entries[i];
        if (isFollowed(entry->next, filter) && count < BATCH_KEYS) __builtin_prefetch(entries[count++] = entry->next);
        if (!(filter->arenas >> numaArenaOf(entry) & 1)) continue;
        if (!above) __builtin_prefetch((const char *)dictGetKey(entry) - 1);
        __builtin_prefetch(dictGetVal(entry));
        entries[wanted++] = entry;
    }
    for (int i = 0; i < wanted; i++) {
        if (!mayReach(entries[i], above)) continue;
        if (above) __builtin_prefetch((const char *)dictGetKey(entries[i]) - 1);
        const robj *val = dictGetVal(entries[i]);
        blocks[block_count++] = entries[i];
        blocks[block_count++] = dictGetKey(entries[i]);
        blocks[block_count++] = val;
        if (val->encoding == OBJ_ENCODING_INT) continue;
        blocks[block_count++] = numaValueBlock(val);
        numaPrefetchValue(val, will_move ? 4 : 1);
    }
    if (will_move) numaArenaPrefetchRecords(blocks, block_count);
}

/* A visitor may move its key, which reorders the chain. So the chain is listed
 * first; a longer one than the list holds is not worth more than a heap block. */
static int visitChain(redisDb *db, dictEntry **bucket, const keyFilter *filter, numaVisitor *visit, void *context) {
    dictEntry *few[16], **entries = few;
    int count = 0, length = 0;
    for (const dictEntry *entry = *bucket; isFollowed(entry, filter); entry = entry->next) length++;
    if (length > 16) entries = zmalloc(sizeof(*entries) * length);

    int has_met_far = 0, is_out_of_order = 0;
    for (dictEntry *entry = *bucket; isFollowed(entry, filter); entry = entry->next) {
        is_out_of_order |= has_met_far && !numaIsFar(entry);
        has_met_far |= numaIsFar(entry);
        if (filter->arenas >> numaArenaOf(entry) & 1 && mayReach(entry, filter->above)) entries[count++] = entry;
    }
    if (is_out_of_order && filter->arenas == 1U << NUMA_HOME)
        for (int i = 0; i < count; i++) numaOrderChain(&(numaKey){db, bucket, entries[i]});
    for (int i = 0; i < count; i++) visit(&(numaKey){db, bucket, entries[i]}, context);

    if (entries != few) zfree(entries);
    return count;
}

static int mustYield(monotime deadline) {
    return deadline != NUMA_NO_DEADLINE && other_work_waits();
}

/* Visits the keys that pass the filter in one batch of buckets, or fewer if the deadline
 * passes, and returns the bucket to go on from. */
static unsigned long numaVisitBuckets(redisDb *db, unsigned long first, const keyFilter *filter, monotime deadline,
                                      numaVisitor *visit, void *context) {
    dict *d = db->dict;
    unsigned long index = first, walks_before = numa_walks, slow_steps = numa_slow_steps;
    unsigned visited = 0, visited_at_clock_read = 0;

    prefetchBatch(d, first, filter);
    while (index < first + BATCH_BUCKETS) {
        for (int table = 0; table <= dictIsRehashing(d); table++) {
            dictEntry **bucket = bucketAt(d, table, index);
            if (bucket && isFollowed(*bucket, filter)) visited += visitChain(db, bucket, filter, visit, context);
        }
        index++;
        if (mustYield(deadline)) break;
        if (visited - visited_at_clock_read < KEYS_PER_CLOCK_READ && numa_slow_steps == slow_steps) continue;
        if (numaPast(deadline)) break;
        slow_steps = numa_slow_steps;
        visited_at_clock_read = visited;
    }
    if (visited) last_batch_mostly_moved = 2 * (numa_walks - walks_before) >= visited;
    return index;
}

/* Returns 1 when the database is finished. */
int numaScanDb(numaScan *scan, uint32_t arenas, monotime deadline, numaVisitor *visit, void *context) {
    redisDb *db = &server.db[scan->dbid];
    dict *d = db->dict;
    if (dictSize(d) == 0) return 1;

    while (dictIsRehashing(d) && d->ht_size_exp[1] < d->ht_size_exp[0] && dictRehash(d, REHASH_STEP))
        if (numaPast(deadline)) return 0;
    int size_exp = max(d->ht_size_exp[0], d->ht_size_exp[1]);
    if (size_exp < scan->size_exp) scan->bucket = 0;
    scan->size_exp = size_exp;

    keyFilter filter = {arenas, (uintptr_t)scan->above, scan->may_miss_keys && arenas == 1U << NUMA_HOME};
    while (scan->bucket < numaBucketCount(db)) {
        scan->bucket = numaVisitBuckets(db, scan->bucket, &filter, deadline, visit, context);
        if (numaPast(deadline) || mustYield(deadline)) break;
    }
    return scan->bucket >= numaBucketCount(db);
}

typedef struct sampler {
    numaVisitor *visit;
    void *context;
    long wanted, visited;
} sampler;

static void visitSample(numaKey *key, void *context) {
    sampler *sample = context;
    if (sample->visited++ < sample->wanted) sample->visit(key, sample->context);
}

/* A sweep that stopped part way leaves different nodes' keys in different regions of
 * the table, so the batches are spread over all of it. Their number is a power of two,
 * and an odd stride visits none twice. */
void numaSampleDb(redisDb *db, long wanted, numaVisitor *visit, void *context) {
    unsigned long batches = max(numaBucketCount(db) / BATCH_BUCKETS, 1);
    unsigned long stride = (unsigned long)(batches * GOLDEN_SECTION) | 1, batch = randomULong() % batches;
    unsigned long left = min(batches, (unsigned long)wanted);

    for (sampler sample = {visit, context, wanted, 0}; sample.visited < wanted && left--; batch = (batch + stride) % batches)
        numaVisitBuckets(db, batch * BATCH_BUCKETS, &(keyFilter){.arenas = NUMA_ALL_ARENAS}, NUMA_NO_DEADLINE, visitSample, &sample);
}
