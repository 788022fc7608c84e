/* How the stored bytes are spread over scores, from a sample of fixed size. */

#include "memory/relocate.h"
#include "engine/engine.h"
#include "engine/databases.h"
#include "heat/census.h"
#include "heat/chains.h"
#include "heat/giants.h"
#include "heat/heat.h"
#include "heat/lessons.h"
#include "heat/prefixes.h"

#define KEYS_PER_STRATUM 16
#define PATTERN_TRIES_PER_KEY 3     /* On average. Beyond that, keys are taken to be unpinned. */

typedef struct sampler {
    numaSampleVisitor *visit;
    void *context;
    double weight;      /* How many keys each sampled one stands for. */
    int is_giant;
    numaPinFinder *pin_of;
    unsigned long last_slow_step;
    numaKey giants[NUMA_MAX_GIANTS];
    int giant_count;
} sampler;

static int isPinned(const sampler *taker, const numaKey *key) {
    return numa_slow_steps < taker->last_slow_step && taker->pin_of(key->db, numaKeyName(key));
}

static void showKey(const sampler *taker, const numaKey *key, size_t size) {
    robj *val = numaKeyValue(key);
    numaFarPart far = numaFarPartOf(key->entry, size);
    numaSampledKey sampled = {
        .key = key, .weight = taker->weight, .is_giant = taker->is_giant,
        .bytes = size - far.bytes, .middle_bytes = far.bytes, .middle_node = far.node,
        .is_fixed = !numaIsMovable(val) || numaIsOpen(key) || isPinned(taker, key)};
    taker->visit(&sampled, taker->context);
}

static void meetKey(numaKey *key, void *context) {
    sampler *taker = context;
    size_t size = numaKeySize(key->db, key->entry);
    if (size >= NUMA_GIANT_BYTES) {
        for (int i = 0; i < taker->giant_count; i++) if (taker->giants[i].entry == key->entry) return;
        numaNoteGiant(key->db, key->entry, size);
    }
    showKey(taker, key, size);
}

static void sampleEveryDb(sampler *taker, long keys, long long total) {
    for (int dbid = numaNextDbInUse(-1); dbid >= 0; dbid = numaNextDbInUse(dbid)) {
        long long size = numaDbSize(numaDbById(dbid));
        long wanted = (long)((double)keys * size / total) + 1;
        taker->weight = max((double)size / wanted, 1);
        if (size) numaSampleDb(numaDbById(dbid), wanted, meetKey, taker);
    }
}

/* All keys are lined up and cut into equal strata. Each is spoken for by the database at one point of it. */
static void sampleSomeDbs(sampler *taker, long keys, long long total) {
    long strata = max(keys / KEYS_PER_STRATUM, 1);
    double stratum = (double)total / strata, offset = (double)(randomULong() % 1024) / 1024;
    for (long first = 0, end; first < strata; first = end) {
        int dbid = numaDbHoldingKey((first + offset) * stratum);
        for (end = first + 1; end < strata && numaDbHoldingKey((end + offset) * stratum) == dbid;) end++;
        long long size = dbid < 0 ? 0 : numaDbSize(numaDbById(dbid));
        if (!size) continue;
        long wanted = (end - first) * KEYS_PER_STRATUM;
        taker->weight = (end - first) * stratum / min(size, wanted);
        numaSampleDb(numaDbById(dbid), wanted, meetKey, taker);
    }
}

void numaSampleKeys(long keys, numaPinFinder *pin_of, numaSampleVisitor *visit, void *context) {
    sampler taker = {.visit = visit, .context = context, .pin_of = pin_of};
    long long total = keys ? numaTotalKeys() : 0;
    if (!total) return;

    numa_may_ask_modules++;
    taker.giant_count = numaFindGiants(taker.giants);
    taker.last_slow_step = numa_slow_steps + PATTERN_TRIES_PER_KEY * max(keys, NUMA_CENSUS_KEYS);
    if (numaDbsInUse() <= NUMA_FEW_DATABASES) sampleEveryDb(&taker, keys, total);
    else sampleSomeDbs(&taker, keys, total);

    taker.weight = taker.is_giant = 1;
    taker.last_slow_step = numa_slow_steps + NUMA_CENSUS_KEYS;
    for (const numaKey *key = taker.giants; key < taker.giants + taker.giant_count; key++)
        showKey(&taker, key, numaKeySize(key->db, key->entry));
    numa_may_ask_modules--;
}

/* ---- The census ---- */

typedef struct censusTaker {
    numaCensus *by_arena;
    size_t min_size;
    numaHoldings *holdings;
    numaSampledKey giants[NUMA_MAX_GIANTS]; /* They are counted last, as they must not be scaled. */
    numaKey giant_keys[NUMA_MAX_GIANTS];
    int giant_count;
} censusTaker;

/* A floor holds a share of a prefix's near keys, and a cap bars a share of its far ones. Which keys those are is left to chance. */
static int isStoppedByPrefix(const numaKey *key) {
    const numaPrefix *prefix = numaPrefixOf(key->entry);
    if (!prefix) return 0;
    return random() < (numaKeyNode(key)->tier == NUMA_TIER_NEAR ? prefix->held_share : prefix->barred_share) * RAND_MAX;
}

static void countKey(censusTaker *taker, const numaSampledKey *sampled) {
    const numaKey *key = sampled->key;
    numaCensus *census = &taker->by_arena[numaArenaOf(key->entry)];
    robj *val = numaKeyValue(key);
    /* No sweep of that node finds it. */
    if (sampled->middle_node) taker->by_arena[sampled->middle_node->arena].pinned_bytes += sampled->middle_bytes * sampled->weight;
    size_t size = sampled->bytes;
    double bytes = size * sampled->weight;
    int score = numaScore(numaCount(val), numaRankedBytes(key->entry, size));

    census->keys += sampled->weight;
    if (numaKeyNode(key)->host && !numaIsAtRest(key)) census->plain_bytes[numaPackingObstacle(key)] += bytes;
    census->bytes_by_heat[numaHeatLevel(val)] += bytes;
    int is_fixed = sampled->is_fixed || isStoppedByPrefix(key);
    if (taker->holdings) numaAddHolding(taker->holdings, key->entry, size, sampled->weight, is_fixed);
    else if (!is_fixed) census->bytes_by_learned_score[numaLearnedScore(key->entry, size, 0)] += bytes;
    /* A key that a cap bars can still go from one far node to another. */
    int is_barred = is_fixed && !sampled->is_fixed && numaKeyNode(key)->tier != NUMA_TIER_NEAR;
    if (is_barred) census->barred_bytes += bytes;
    if (is_fixed && !is_barred) {
        census->pinned_bytes += bytes;
    } else if (size < taker->min_size) {
        census->small_bytes += bytes;
        census->small_bytes_by_score[score] += bytes;
    } else {
        census->bytes_by_score[score] += bytes;
    }
}

static void takeKey(const numaSampledKey *sampled, void *context) {
    censusTaker *taker = context;
    if (!sampled->is_giant) {
        countKey(taker, sampled);
        return;
    }
    int at = taker->giant_count++;
    taker->giant_keys[at] = *sampled->key;
    taker->giants[at] = *sampled;
    taker->giants[at].key = &taker->giant_keys[at];
}

static void scale(numaCensus *census, double factor) {
    for (int score = 0; score < NUMA_SCORES; score++) {
        census->bytes_by_score[score] *= factor;
        census->small_bytes_by_score[score] *= factor;
        census->bytes_by_learned_score[score] *= factor;
    }
    for (int heat = 0; heat < NUMA_HEATS; heat++) census->bytes_by_heat[heat] *= factor;
    for (int reason = 0; reason < NUMA_OBSTACLES; reason++) census->plain_bytes[reason] *= factor;
    census->small_bytes *= factor;
    census->pinned_bytes *= factor;
    census->barred_bytes *= factor;
}

/* How many keys each node has is known exactly. */
static void scaleToNodes(const censusTaker *taker) {
    numaForEachNode(node) {
        numaCensus *census = &taker->by_arena[node->arena];
        long long keys = numaKeyCount(node);
        for (int i = 0; i < taker->giant_count; i++) keys -= numaKeyNode(taker->giants[i].key) == node;
        if (census->keys > 0) scale(census, max(keys, 0) / census->keys);
    }
}

/* Returns one census per arena, for the caller to free. */
numaCensus *numaTakeCensus(long keys, size_t min_size, numaPinFinder *pin_of, numaHoldings *holdings) {
    censusTaker taker = {.by_arena = zcalloc(sizeof(numaCensus) * numa.node_count), .min_size = min_size, .holdings = holdings};
    numa_may_ask_modules++;
    numaSampleKeys(keys, pin_of, takeKey, &taker);
    scaleToNodes(&taker);
    for (int i = 0; i < taker.giant_count; i++) countKey(&taker, &taker.giants[i]);
    numa_may_ask_modules--;
    return taker.by_arena;
}
