/* Finding a key. These take no rehashing step, and ignore the slot of the current command. */

#include "memory/arena.h"
#include "engine/engine.h"
#include "engine/valkey-9/buckets.h"
#include "cluster.h"

/* A table picks the bucket by a hash's low bits and tells entries apart by its top
 * byte. Our hashes carry the key's slot in between. */
#define SLOT_SHIFT 42
#define SLOT_BITS ((uint64_t)(CLUSTER_SLOTS - 1) << SLOT_SHIFT)

/* One in 256 of a chain's entries is a false candidate, and a chain has a few dozen at most. */
#define MAX_CANDIDATES 16

static int slotIn(uint64_t hash) {
    return (hash & SLOT_BITS) >> SLOT_SHIFT;
}

static uint64_t hashOf(const numaDb *db, sds name) {
    uint64_t slot = server.cluster_enabled ? keyHashSlot(name, sdslen(name)) : 0;
    return (kvstoreGetHash(db->keys, name) & ~SLOT_BITS) | slot << SLOT_SHIFT;
}

static const hashtable *tableIn(const numaDb *db, uint64_t hash) {
    return db ? kvstoreGetHashtable(db->keys, slotIn(hash)) : NULL;
}

/* The key has 'name', if that is given. Otherwise it is at 'likely', or failing that has the hash. */
static int find(numaDb *db, uint64_t hash, sds name, const numaEntry *likely, numaKey *key) {
    void *entries[MAX_CANDIDATES];
    const hashtable *ht = tableIn(db, hash);
    int count = ht ? numaTableCandidates(ht, hash, entries, MAX_CANDIDATES) : 0;
    for (int i = 0; i < count; i++) {
        if (entries[i] != likely) {
            sds its_name = objectGetKey(entries[i]);
            if (name ? sdscmp(its_name, name) != 0 : hashOf(db, its_name) != hash) continue;
        }
        *key = (numaKey){db, slotIn(hash), entries[i]};
        return 1;
    }
    return 0;
}

int numaFindKey(numaDb *db, sds name, numaKey *key) {
    return find(db, hashOf(db, name), name, NULL, key);
}

int numaFindKeyByHash(numaDb *db, uint64_t hash, numaKey *key) {
    return find(db, hash, NULL, NULL, key);
}

numaKeyMemo numaRememberKey(numaDb *db, const numaEntry *entry) {
    return (numaKeyMemo){db, hashOf(db, objectGetKey(entry)), entry};
}

/* This finds the key in a new object too, since the command that made the memo may go on to give it one. */
int numaRecallKey(const numaKeyMemo *memo, numaKey *key) {
    return find(memo->db, memo->hash, NULL, memo->entry, key);
}

/* Each loop asks for what the next one reads, so the cache misses of different keys overlap. */
void numaPrefetchKeys(const numaKeyMemo *memos, int count) {
    const void *blocks[2 * NUMA_PREFETCHED_KEYS];
    int found = 0;
    for (const numaKeyMemo *memo = memos; memo < memos + count; memo++) {
        const hashtable *keys = tableIn(memo->db, memo->hash);
        if (!keys) continue;
        const hashtable *expires = kvstoreGetHashtable(memo->db->expires, slotIn(memo->hash));
        numaTablePrefetch(keys, memo->hash);
        if (expires) numaTablePrefetch(expires, memo->hash);
    }
    for (const numaKeyMemo *memo = memos; memo < memos + count; memo++) {
        const hashtable *keys = tableIn(memo->db, memo->hash);
        void *entry;
        if (keys && numaTableCandidates(keys, memo->hash, &entry, 1)) __builtin_prefetch(blocks[found++] = entry);
    }
    int block_count = found;
    for (int i = 0; i < found; i++) {
        const robj *val = blocks[i];
        if (val->hasembval || val->encoding == OBJ_ENCODING_INT) continue;
        blocks[block_count++] = numaValueBlock(val);
        numaPrefetchValue(val, 4);
    }
    numaArenaPrefetchRecords(blocks, block_count);
}

/* The buckets are near, and a lookup reads no other key's object. */
int numaInspectChain(const numaKeyMemo *memo) {
    UNUSED(memo);
    return 0;
}
