/* The code of buckets.h. hashtable.c includes this at its end. */

#include "engine/valkey-9/buckets.h"

#define NUMA_EMPTY_BUCKETS_TO_TRY 32

/* NULL if the table is empty or has rehashed that bucket, whose page may be gone. */
static inline bucket *numaBucketFor(const hashtable *ht, int table, uint64_t hash) {
    size_t index = hash & expToMask(ht->bucket_exp[table]);
    return !ht->used[table] || (table == 0 && (ssize_t)index < ht->rehash_idx) ? NULL : &ht->tables[table][index];
}

int numaTableCandidates(const hashtable *ht, uint64_t hash, void **entries, int room) {
    int count = 0;
    for (int table = 0; table <= 1; table++) {
        for (bucket *b = numaBucketFor(ht, table, hash); b; b = getChildBucket(b)) {
            for (int pos = 0; pos < numBucketPositions(b) && count < room; pos++)
                if (b->hashes[pos] == highBits(hash) && isPositionFilled(b, pos)) entries[count++] = b->entries[pos];
        }
    }
    return count;
}

int numaTableListBucket(const hashtable *ht, size_t index, void **entries, int room) {
    int table = index >= numBuckets(ht->bucket_exp[0]), count = 0;
    if (table) index -= numBuckets(ht->bucket_exp[0]);
    for (bucket *b = numaBucketFor(ht, table, index); b; b = getChildBucket(b)) {
        for (int pos = 0; pos < numBucketPositions(b) && count < room; pos++)
            if (isPositionFilled(b, pos)) entries[count++] = b->entries[pos];
    }
    return count;
}

const void *numaTableNewestArray(const hashtable *ht) {
    return ht->tables[ht->rehash_idx >= 0];
}

/* The barrier stops the compiler from taking this to have no effect. */
void numaTablePrefetch(const hashtable *ht, uint64_t hash) {
    for (int table = 0; table <= 1; table++) __builtin_prefetch(numaBucketFor(ht, table, hash));
    __asm__ volatile("");
}

size_t numaTableScanBuckets(const hashtable *ht) {
    return numBuckets(ht->rehash_idx >= 0 && ht->bucket_exp[1] < ht->bucket_exp[0] ? ht->bucket_exp[1] : ht->bucket_exp[0]);
}

static bucket *numaNextBucket(numaTablePlace *at) {
    const hashtable *ht = at->ht;
    if (at->bucket && getChildBucket(at->bucket)) return getChildBucket(at->bucket);
    if (at->table == 0 && (ssize_t)at->next_index < ht->rehash_idx) at->next_index = ht->rehash_idx;
    if (at->table == 0 && at->next_index >= numBuckets(ht->bucket_exp[0])) at->table = 1, at->next_index = 0;
    return at->next_index < numBuckets(ht->bucket_exp[at->table]) ? &ht->tables[at->table][at->next_index++] : NULL;
}

void *numaTableNext(numaTablePlace *at) {
    for (int tries = NUMA_EMPTY_BUCKETS_TO_TRY; tries; tries--) {
        for (bucket *b = at->bucket; b && at->position < numBucketPositions(b); at->position++)
            if (isPositionFilled(b, at->position)) return b->entries[at->position++];
        at->position = 0;
        if (!(at->bucket = numaNextBucket(at))) break;
    }
    return NULL;
}

void *numaTableArray(const hashtable *ht, size_t *bytes) {
    *bytes = numBuckets(ht->bucket_exp[0]) * sizeof(bucket);
    return ht->tables[0];
}

/* For the tables of values, whose types have no callbacks about rehashing. */
void numaTableRehashInto(hashtable *ht, void *zeroed_array) {
    ht->tables[1] = zeroed_array;
    ht->bucket_exp[1] = ht->bucket_exp[0];
    ht->rehash_idx = 0;
}

bool numaTableMayRehash(const hashtable *ht) {
    return ht->rehash_idx >= 0 && !ht->pause_rehash && resize_policy == HASHTABLE_RESIZE_ALLOW;
}

bool numaTableRehashStep(hashtable *ht) {
    rehashStep(ht);
    return hashtableIsRehashing(ht);
}
