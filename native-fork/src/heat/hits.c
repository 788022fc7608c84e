/* The statistics that cost too much to keep on every hit. numaRecordHit() sends
 * one in 16 here, at random. */

#include "engine/engine.h"
#include "heat/chains.h"
#include "heat/heat.h"
#include "heat/hit_names.h"
#include "heat/hits.h"
#include "heat/kinds.h"

#define SAMPLES_PER_HASH 2
#define SAMPLES_PER_COLLECTION_SIZE 8 /* Sizing one is a dozen cache misses. */
#define MAX_HIT_BYTES 4096  /* A command on a collection reads only a part of it. */
#define HOT_ROWS 128
#define HOT_WAYS 8          /* Enough for those of the hottest hundred that share a row. */

/* Candidates for the hottest keys, by hash: a name could be 512 MB long. */
typedef struct hotKey {
    uint64_t hash;
    int dbid;
    uint32_t heat;
} hotKey;
static hotKey hot_keys[HOT_ROWS][HOT_WAYS];

numaHitStats numa_hit_stats;
int numa_hits_until_sample = NUMA_HITS_PER_SAMPLE;

static float countOf(const hotKey *key) {
    return numaCountAfter(key->heat, numaTicksSince(key->heat));
}

static void noteHotKey(const numaKeyMemo *memo, const robj *val) {
    hotKey *row = hot_keys[memo->hash % HOT_ROWS], *coldest = row;
    hotKey candidate = {memo->hash, memo->db->id, numaHeatBits(val)};
    for (hotKey *way = row; way < row + HOT_WAYS; way++) {
        if (way->hash == candidate.hash && way->dbid == candidate.dbid) {
            *way = candidate;
            return;
        }
        if (countOf(way) < countOf(coldest)) coldest = way;
    }
    if (countOf(&candidate) >= countOf(coldest)) *coldest = candidate;
}

static void countHits(const numaDb *db, const numaEntry *entry, int arena, int hits) {
    robj *val = numaEntryValue(entry);
    /* A module may take any time to size its value. */
    size_t bytes = numaIsModuleValue(val) ? MAX_HIT_BYTES : numaHeldBytes(db, entry);
    numa_hit_stats.nodes[arena].hit_bytes += hits * min(bytes, MAX_HIT_BYTES);
    numa_hit_stats.nodes[arena].hits_by_score[numaScore(numaCount(val), numaRankedBytes(entry, bytes))] += hits;
}

void numaSampleHit(numaDb *db, numaEntry *entry, int arena) {
    /* A fixed stride would lock on to a client that repeats a few commands. */
    static uint32_t seed, samples;
    seed = seed * 1664525 + 1013904223;
    numa_hits_until_sample = 1 + (int)(((uint64_t)seed * (2 * NUMA_HITS_PER_SAMPLE - 1)) >> 32);

    numaTimeHit(entry, &numa_hit_stats.nodes[numaArenaOf(entry)].timed);
    if (numa_kinds_are_watched) {
        numaCountClassHit(entry);
        numaOfferHitName(entry, arena);
    }
    numaHeatAdvance(NUMA_HITS_PER_SAMPLE);

    const robj *val = numaEntryValue(entry);
    int samples_per_size = numaIsString(val) ? 1 : SAMPLES_PER_COLLECTION_SIZE;
    if (++samples % samples_per_size == 0) countHits(db, entry, arena, NUMA_HITS_PER_SAMPLE * samples_per_size);

    /* The rest needs the key's hash, which is the dearest part. */
    if (samples % SAMPLES_PER_HASH) return;
    numaKeyMemo memo = numaRememberKey(db, entry);
    numa_hit_stats.far_chain_steps += numaInspectChain(&memo) * NUMA_HITS_PER_SAMPLE * SAMPLES_PER_HASH;
    if (numaCarriesHeat(val)) noteHotKey(&memo, val);
}

static int hotterFirst(const void *a, const void *b) {
    float first = numaCount(numaKeyValue((const numaKey *)a));
    float second = numaCount(numaKeyValue((const numaKey *)b));
    return (first < second) - (first > second);
}

numaKey *numaHottestKeys(long *count) {
    numaKey *keys = zmalloc(sizeof(*keys) * HOT_ROWS * HOT_WAYS);
    long found = 0;
    for (int i = 0; i < HOT_ROWS * HOT_WAYS; i++) {
        hotKey *candidate = &hot_keys[i / HOT_WAYS][i % HOT_WAYS];
        if (!candidate->heat) continue;
        if (numaFindKeyByHash(numaDbById(candidate->dbid), candidate->hash, &keys[found])) found++;
        else candidate->heat = 0;
    }
    qsort(keys, found, sizeof(*keys), hotterFirst);
    *count = found;
    return keys;
}
