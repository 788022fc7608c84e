/* See prefetch.h. */

#include "look_ahead/prefetch.h"
#include "look_ahead/hooks.h"

#define LONGEST_NAME 256 /* Hashing a longer one takes as long as the misses. */
#define CHAINS_PER_KEY 4 /* The keyspace and the expiry table, each in two halves while it is rehashed. */
#define LONGEST_CHAIN 6
#define CACHE_LINE 64
#define VALUE_LINES 4    /* The length is in the first, so it cannot be asked. */

typedef struct batchKey {
    const char *name;
    size_t length;
    uint64_t hash;
    int is_written;
} batchKey;

/* A place in a hash chain that may hold the key. */
typedef struct chainWalk {
    union {
        dictEntry *const *bucket;
        const dictEntry *entry;
    };
    const batchKey *key;
    int has_values;
} chainWalk;

static struct {
    int key_count, walk_count, written_count, expected;
    size_t name_bytes;
    batchKey keys[NUMA_BATCH_KEYS];
    chainWalk walks[NUMA_BATCH_KEYS * CHAINS_PER_KEY];
    const robj *written[NUMA_BATCH_KEYS];
    char names[NUMA_BATCH_KEYS * LONGEST_NAME];
} batch;

int numa_prefetch;
static long long prefetched_keys;

void numaBeginBatch(void) {
    batch.key_count = batch.walk_count = batch.written_count = batch.expected = batch.name_bytes = 0;
}

int numaBatchKeys(void) {
    return batch.key_count;
}

static inline void addWalk(dictEntry *const *bucket, const batchKey *key, int has_values) {
    batch.walks[batch.walk_count++] = (chainWalk){.bucket = bucket, .key = key, .has_values = has_values};
}

static inline void addWalks(const dict *d, const batchKey *key, int has_values) {
    if (!dictSize(d)) return;
    long index = key->hash & DICTHT_SIZE_MASK(d->ht_size_exp[0]);
    if (index >= d->rehashidx) addWalk(&d->ht_table[0][index], key, has_values);
    if (dictIsRehashing(d)) addWalk(&d->ht_table[1][key->hash & DICTHT_SIZE_MASK(d->ht_size_exp[1])], key, has_values);
}

void numaAddToBatch(const redisDb *db, numaBytes name, int is_written) {
    if (batch.key_count == NUMA_BATCH_KEYS || name.length > LONGEST_NAME) return;
    batchKey *key = &batch.keys[batch.key_count++];
    key->hash = dictGenHashFunction(name.start, name.length);
    key->length = name.length;
    key->is_written = is_written;
    key->name = memcpy(batch.names + batch.name_bytes, name.start, name.length);
    batch.name_bytes += name.length;
    addWalks(db->dict, key, 1);
    addWalks(db->expires, key, 0);
}

static inline int isNamed(const batchKey *key, const sds name) {
    return sdslen(name) == key->length && !memcmp(name, key->name, key->length);
}

/* GCC takes a function that only prefetches to have no effect, and drops the call unless it is inlined. */
#define PREFETCHER static inline __attribute__((always_inline)) void

PREFETCHER prefetchEntry(const dictEntry *entry) {
    __builtin_prefetch(&entry->key);
    __builtin_prefetch(&entry->next);
}

PREFETCHER prefetchFromEntry(const chainWalk *walk) {
    const dictEntry *entry = walk->entry;
    const char *name = dictGetKey(entry);
    __builtin_prefetch(name - 1);
    __builtin_prefetch(name + walk->key->length);
    if (walk->has_values) __builtin_prefetch(dictGetVal(entry));
    if (entry->next) prefetchEntry(entry->next);
}

PREFETCHER prefetchValue(const robj *val) {
    const char *start = numaIsPacked(val) ? (const char *)~(uintptr_t)val->ptr : val->ptr;
    if (val->encoding == OBJ_ENCODING_INT) return;
    if (val->encoding == OBJ_ENCODING_EMBSTR) {
        __builtin_prefetch(start + sdslen(val->ptr));
    } else if (val->type == OBJ_STRING || val->encoding == OBJ_ENCODING_LISTPACK || val->encoding == OBJ_ENCODING_INTSET ||
               numaIsPacked(val)) {
        if (val->type == OBJ_STRING) start--;
        for (int line = 0; line < VALUE_LINES; line++) __builtin_prefetch(start + line * CACHE_LINE);
    } else {
        __builtin_prefetch(start);
    }
}

/* Each step returns how many walks go on, and leaves those at the front. */
static int enterChains(chainWalk *walks, int count) {
    int kept = 0;
    for (int i = 0; i < count; i++) {
        const dictEntry *first = *walks[i].bucket;
        if (!first) continue;
        prefetchEntry(first);
        walks[kept] = walks[i];
        walks[kept++].entry = first;
    }
    return kept;
}

static int compareNames(chainWalk *walks, int count) {
    int kept = 0;
    for (int i = 0; i < count; i++) {
        const dictEntry *entry = walks[i].entry;
        if (isNamed(walks[i].key, dictGetKey(entry))) {
            if (!walks[i].has_values) continue;
            prefetchValue(dictGetVal(entry));
            if (walks[i].key->is_written) batch.written[batch.written_count++] = dictGetVal(entry);
        } else if (entry->next) {
            walks[kept] = walks[i];
            walks[kept].entry = entry->next;
            prefetchFromEntry(&walks[kept++]);
        }
    }
    return kept;
}

/* Freeing or resizing a block starts with a miss in jemalloc's map of pages. That map
 * is private, so the only way to fetch it is to ask for the block's size. */
static void askSizes(const robj **values, int count) {
    for (int i = 0; i < count; i++) {
        const robj *val = values[i];
        if (val->type == OBJ_STRING) zmalloc_size((void *)val);
        if (val->encoding == OBJ_ENCODING_LISTPACK) zmalloc_size(val->ptr);
    }
    for (int i = 0; i < count; i++) {
        const robj *val = values[i];
        if (val->type == OBJ_STRING && val->encoding == OBJ_ENCODING_RAW) zmalloc_size(sdsAllocPtr(val->ptr));
    }
}

/* A prefetch that misses the TLB holds up the instructions behind it, so each loop
 * does little else: then many of them fit in the CPU's window together. */
void numaPrefetchBatch(void) {
    if (batch.key_count < 2) return; /* Nothing to overlap. */
    prefetched_keys += batch.key_count;
    for (int i = 0; i < batch.walk_count; i++) __builtin_prefetch(batch.walks[i].bucket);
    int count = enterChains(batch.walks, batch.walk_count);
    for (int i = 0; i < count; i++) prefetchFromEntry(&batch.walks[i]);
    for (int depth = 0; count && depth < LONGEST_CHAIN; depth++) count = compareNames(batch.walks, count);
    askSizes(batch.written, batch.written_count);
}

sds numaCatPrefetchInfo(sds info) {
    return sdscatfmt(info, "numa_prefetched_keys:%I\r\n", prefetched_keys);
}

void numaResetPrefetchStats(void) {
    prefetched_keys = 0;
}

void numaExpectKey(int position) {
    batch.expected = position;
}

/* The hash function of the keyspace and the expiry table. A command hashes its key
 * up to five times. A hash is reused only for the very same bytes, so a wrong
 * expectation costs time and nothing else. */
uint64_t numaKeyHash(const void *name) {
    int end = min(batch.expected + 2, batch.key_count);
    for (int i = batch.expected; i < end; i++) {
        if (!isNamed(&batch.keys[i], (sds)name)) continue;
        batch.expected = i;
        return batch.keys[i].hash;
    }
    return dictSdsHash(name);
}
