/* Fetching a batch of keys that are about to move. Each loop asks for what the next
 * one reads, so the cache misses of different keys overlap. */

#include "memory/arena.h"
#include "engine/engine.h"

#define BLOCKS_PER_KEY 4
#define MAX_VALUE_LINES 16
#define MAX_ENTRIES (3 * NUMA_PREFETCHED_KEYS)

/* During a rehash a bucket is in one table or the other, unless keys were added to it since. */
static dictEntry **bucketOf(const dict *d, uint64_t hash) {
    int table = dictIsRehashing(d) && (long)(hash & DICTHT_SIZE_MASK(d->ht_size_exp[0])) < d->rehashidx;
    return dictSize(d) ? &d->ht_table[table][hash & DICTHT_SIZE_MASK(d->ht_size_exp[table])] : NULL;
}

void numaPrefetchKeys(const numaKeyMemo *memos, int count) {
    dictEntry **buckets[NUMA_PREFETCHED_KEYS], **expiries[NUMA_PREFETCHED_KEYS];
    const dictEntry *entries[MAX_ENTRIES], *sought[MAX_ENTRIES];
    const void *blocks[MAX_ENTRIES * BLOCKS_PER_KEY];
    int entry_count = 0, found = 0, block_count = 0;

    for (int i = 0; i < count; i++) {
        __builtin_prefetch(buckets[i] = bucketOf(memos[i].db->dict, memos[i].hash));
        __builtin_prefetch(expiries[i] = bucketOf(memos[i].db->expires, memos[i].hash));
    }
    for (int i = 0; i < count; i++) {
        if (buckets[i] && *buckets[i]) {
            sought[entry_count] = memos[i].entry;
            __builtin_prefetch(entries[entry_count++] = *buckets[i]);
        }
        if (expiries[i]) __builtin_prefetch(*expiries[i]);
    }
    for (int i = 0; i < entry_count; i++) {
        const dictEntry *entry = entries[i];
        /* A key that is known only by its hash is most likely among the near entries, which come first. */
        int may_be_it = sought[i] ? entry == sought[i] : !numaIsFar(entry);
        if (entry->next && entry_count < MAX_ENTRIES && (sought[i] ? !may_be_it : may_be_it)) {
            sought[entry_count] = sought[i];
            __builtin_prefetch(entries[entry_count++] = entry->next);
        }
        if (may_be_it || !sought[i]) __builtin_prefetch((const char *)dictGetKey(entry) - 1);
        if (!may_be_it) continue;
        __builtin_prefetch(dictGetVal(entry));
        entries[found++] = entry;
    }
    for (int i = 0; i < count; i++)
        if (expiries[i] && *expiries[i]) __builtin_prefetch((*expiries[i])->next);
    for (int i = 0; i < found; i++) {
        const robj *val = dictGetVal(entries[i]);
        blocks[block_count++] = entries[i];
        blocks[block_count++] = dictGetKey(entries[i]);
        blocks[block_count++] = val;
        if (val->encoding == OBJ_ENCODING_INT) continue;
        blocks[block_count++] = numaValueBlock(val);
        numaPrefetchValue(val, 4);
    }
    numaArenaPrefetchRecords(blocks, block_count);
    for (int i = 0; i < found; i++) {
        const robj *val = dictGetVal(entries[i]);
        sds buffer = numaStringBuffer(val);
        if (buffer) numaPrefetchValue(val, min(sdslen(buffer) / 64 + 2, MAX_VALUE_LINES));
    }
}
