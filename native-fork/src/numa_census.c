/* How the stored bytes are spread over scores, from a sample of fixed size. */

#include "numa_heat.h"

#define GOLDEN_SECTION 0.6180339887

typedef struct censusTaker {
    numaCensus *by_arena;
    size_t min_size;
    double weight;      /* How many keys each sampled one stands for. */
    long sampled;
} censusTaker;

static void countKey(numaKey *key, void *context) {
    censusTaker *taker = context;
    numaCensus *census = &taker->by_arena[numaArenaOf(key->entry)];
    robj *val = numaKeyValue(key);
    size_t size = numaKeySize(key->db, key->entry);
    double bytes = size * taker->weight;
    int score = numaScore(numaLogCount(val), size);

    taker->sampled++;
    census->keys += taker->weight;
    census->bytes_by_heat[numaHeatLevel(val)] += bytes;
    if (!numaIsMovable(val) || numaPinOf(key->db, numaKeyName(key))) {
        census->pinned_bytes += bytes;
    } else if (size < taker->min_size) {
        census->small_bytes += bytes;
        census->small_bytes_by_score[score] += bytes;
    } else {
        census->bytes_by_score[score] += bytes;
    }
}

/* A sweep that stopped part way leaves different nodes' keys in different regions of
 * the table, so the batches are spread over all of it. Their number is a power of two,
 * and an odd stride visits none twice. */
static void sampleDb(redisDb *db, long wanted, censusTaker *taker) {
    unsigned long batches = max(numaBucketCount(db) / NUMA_BATCH_BUCKETS, 1);
    unsigned long stride = (unsigned long)(batches * GOLDEN_SECTION) | 1, batch = randomULong() % batches;
    unsigned long left = min(batches, (unsigned long)wanted);

    taker->weight = max((double)dictSize(db->dict) / wanted, 1);
    for (taker->sampled = 0; taker->sampled < wanted && left--; batch = (batch + stride) % batches)
        numaVisitBuckets(db, batch * NUMA_BATCH_BUCKETS, NUMA_ALL_ARENAS, NUMA_NO_DEADLINE, countKey, taker);
}

static void scale(numaCensus *census, double factor) {
    for (int score = 0; score < NUMA_SCORES; score++) {
        census->bytes_by_score[score] *= factor;
        census->small_bytes_by_score[score] *= factor;
    }
    for (int heat = 0; heat < NUMA_HEATS; heat++) census->bytes_by_heat[heat] *= factor;
    census->small_bytes *= factor;
    census->pinned_bytes *= factor;
}

/* Returns one census per arena, for the caller to free. */
numaCensus *numaTakeCensus(long keys, size_t min_size) {
    censusTaker taker = {zcalloc(sizeof(numaCensus) * numa.node_count), min_size, 0, 0};
    long long total = numaTotalKeys();
    for (int dbid = 0; numa_active && keys && dbid < server.dbnum; dbid++) {
        size_t size = dictSize(server.db[dbid].dict);
        if (size) sampleDb(&server.db[dbid], (long)((double)keys * size / total) + 1, &taker);
    }
    /* How many keys each node has is known exactly. */
    numaForEachNode(node) {
        numaCensus *census = &taker.by_arena[node->arena];
        if (census->keys > 0) scale(census, numaKeyCount(node) / census->keys);
    }
    return taker.by_arena;
}
