#include "heat/collections.h"
#include "heat/prefixes.h"

#define MIN_PROBES 16
#define MAX_PROBES 256
#define ELEMENTS_PER_PROBE 256
#define ENOUGH_HITS 16

numaCollection numa_collections[NUMA_COLLECTIONS];
int numa_collections_are_known, numa_collections_rest = 1;

/* The same buckets each time, so that a score holds still. */
numaSplit numaProbeSplit(const robj *val, size_t key_bytes) {
    size_t buckets = numaBucketCount(val), elements = numaElementCount(val), seen = 0, near = 0;
    size_t wanted = min(max(elements / ELEMENTS_PER_PROBE, MIN_PROBES), MAX_PROBES);
    size_t stride = max(elements / wanted, buckets / (4 * MAX_PROBES) + 1);
    numaSplit split = {0};
    for (size_t bucket = 0; bucket < buckets; bucket += stride) {
        void *found[NUMA_BUCKET_ROOM];
        for (int left = numaListBucket(val, bucket, found); left--; seen++) {
            numaNode *node = numaNodeOf(found[left]);
            if (node->tier == NUMA_TIER_NEAR) near++;
            else split.far = node;
        }
    }
    size_t element_bytes = key_bytes - min(numaIndexBytes(val), key_bytes);
    split.near_bytes = seen ? element_bytes / seen * near : 0;
    split.far_bytes = split.far ? element_bytes - split.near_bytes : 0;
    return split;
}

void numaMeasureCollection(numaCollection *collection, const numaEntry *entry) {
    const robj *val = numaEntryValue(entry);
    size_t bytes = numaKeySize(collection->db, entry);
    collection->elements = numaElementCount(val);
    collection->element_bytes = max((bytes - min(numaIndexBytes(val), bytes)) / max(collection->elements, 1), 1);
    collection->ranked_bytes = numaRankedBytes(entry, collection->element_bytes);
    if (!numaIsSplit(entry)) collection->far = NULL;
    else if (!collection->far || collection->far->tier != NUMA_TIER_FAR) collection->far = numaProbeSplit(val, bytes).far;
}

numaCollection *numaCollectionOf(numaDb *db, const numaEntry *entry) {
    uint64_t hash = numaRememberKey(db, entry).hash;
    numaCollection *collection = &numa_collections[(hash + db->id) % NUMA_COLLECTIONS];
    if (collection->db != db || collection->hash != hash) {
        *collection = (numaCollection){.db = db, .hash = hash, .used_at = server.unixtime, .last_arena = numaArenaOf(entry)};
        numaMeasureCollection(collection, entry);
        numa_collections_are_known = 1;
    }
    return collection;
}

int numaFindCollection(numaCollection *collection, numaKey *key) {
    if (collection->db && numaFindKeyByHash(collection->db, collection->hash, key) && numaHasTable(numaKeyValue(key))) return 1;
    *collection = (numaCollection){0};
    return 0;
}

int numaIsUsedByElement(const numaCollection *collection) {
    return collection->hits >= ENOUGH_HITS && 2 * collection->named_hits >= collection->hits;
}

int numaIsUsedWhole(const numaCollection *collection) {
    return collection->hits >= ENOUGH_HITS && 4 * collection->named_hits < collection->hits;
}

int numaIsWorthSplitting(const numaDb *db, const numaEntry *entry) {
    const robj *val = numaEntryValue(entry);
    return numaHasTable(val) && numaElementCount(val) >= NUMA_LARGE_COLLECTION &&
           numaIsUsedByElement(numaCollectionOf(numaDbById(db->id), entry));
}
