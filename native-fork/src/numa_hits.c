/* The statistics that cost too much to keep on every hit. numaRecordHit() sends
 * one in 16 here, at random. */

#include "numa_heat.h"
#include <math.h>

#define HITS_PER_SAMPLE 16
#define SAMPLES_PER_HASH 2
#define SAMPLES_PER_COLLECTION_SIZE 8 /* Sizing one is a dozen cache misses. */
#define MAX_HIT_BYTES 4096  /* A command on a collection reads only a part of it. */
#define HOT_ROWS 512
#define HOT_WAYS 2
#define MAX_HOT_KEYS 100

/* Candidates for the hottest keys, by hash: a name could be 512 MB long. */
typedef struct hotKey {
    uint64_t hash;
    int dbid;
    uint32_t heat;
} hotKey;
static hotKey hot_keys[HOT_ROWS][HOT_WAYS];

int numa_hits_until_sample = HITS_PER_SAMPLE;

static void noteHotKey(const numaKeyMemo *memo, const robj *val) {
    hotKey *row = hot_keys[memo->hash % HOT_ROWS], *coldest = row;
    hotKey candidate = {memo->hash, memo->db->id, val->heat};
    for (hotKey *way = row; way < row + HOT_WAYS; way++) {
        if (way->hash == candidate.hash && way->dbid == candidate.dbid) {
            *way = candidate;
            return;
        }
        if (numaDecodeHeat(way->heat) < numaDecodeHeat(coldest->heat)) coldest = way;
    }
    if (numaDecodeHeat(candidate.heat) >= numaDecodeHeat(coldest->heat)) *coldest = candidate;
}

/* Counts the far entries in front of this one. If it is near, it steps ahead of
 * them: rehashing reverses chains, and this is what puts them right again. */
static void inspectChain(const numaKeyMemo *memo) {
    numaKey key;
    if (!numaRecallKey(memo, &key)) return;
    int steps = 0;
    for (dictEntry *de = *key.bucket; de != key.entry; de = de->next) steps += numaIsFar(de);
    numa.stats.far_chain_steps += steps * HITS_PER_SAMPLE * SAMPLES_PER_HASH;
    if (steps && !numaIsFar(key.entry)) numaOrderChain(&key);
}

static void countHits(const redisDb *db, const dictEntry *entry, numaNode *node, int log_count, int hits) {
    const robj *val = dictGetVal(entry);
    /* A module may take any time to size its value. */
    size_t bytes = val->type == OBJ_MODULE ? MAX_HIT_BYTES : numaKeySize(db, entry);
    node->stats.hit_bytes += hits * min(bytes, MAX_HIT_BYTES);
    node->stats.hits_by_score[numaScore(log_count, bytes)] += hits;
}

void numaSampleHit(redisDb *db, dictEntry *entry, numaNode *node, int log_count) {
    /* A fixed stride would lock on to a client that repeats a few commands. */
    static uint32_t seed, samples;
    seed = seed * 1664525 + 1013904223;
    numa_hits_until_sample = 1 + (int)(((uint64_t)seed * (2 * HITS_PER_SAMPLE - 1)) >> 32);

    numaHeatAdvance(HITS_PER_SAMPLE);
    numaGuardCheckGrowth();

    const robj *val = dictGetVal(entry);
    int samples_per_size = val->type == OBJ_STRING ? 1 : SAMPLES_PER_COLLECTION_SIZE;
    if (++samples % samples_per_size == 0) countHits(db, entry, node, log_count, HITS_PER_SAMPLE * samples_per_size);
    if (!numaCarriesHeat(val) && numa_on_hit_arenas >> node->arena & 1) numaOfferHit(db, entry);

    /* The rest needs the key's hash, which is the dearest part. */
    if (samples % SAMPLES_PER_HASH) return;
    numaKeyMemo memo = numaRememberKey(db, entry);
    inspectChain(&memo);
    if (numaCarriesHeat(val)) noteHotKey(&memo, val);
}

static int hotterFirst(const void *a, const void *b) {
    int first = numaLogCount(numaKeyValue((const numaKey *)a));
    int second = numaLogCount(numaKeyValue((const numaKey *)b));
    return (first < second) - (first > second);
}

/* NUMA.AGENT HOTKEYS count */
void numaAgentHotkeysCommand(client *c) {
    long wanted;
    if (getRangeLongFromObjectOrReply(c, c->argv[2], 0, MAX_HOT_KEYS, &wanted,
                                      "count must be from 0 to 100") != C_OK) return;

    numaKey *keys = zmalloc(sizeof(*keys) * HOT_ROWS * HOT_WAYS);
    long found = 0;
    for (int i = 0; i < HOT_ROWS * HOT_WAYS; i++) {
        hotKey *candidate = &hot_keys[i / HOT_WAYS][i % HOT_WAYS];
        if (!candidate->heat) continue;
        if (numaFindKeyByHash(&server.db[candidate->dbid], candidate->hash, &keys[found])) found++;
        else candidate->heat = 0;
    }
    qsort(keys, found, sizeof(*keys), hotterFirst);

    found = min(found, wanted);
    addReplyArrayLen(c, found);
    for (const numaKey *key = keys; key < keys + found; key++) {
        numaMap map = numaMapOpen(c);
        numaMapSds(&map, "key", sdsdup(numaKeyName(key)));
        numaMapInteger(&map, "db", key->db->id);
        numaMapInteger(&map, "node", numaKeyNode(key)->id);
        numaMapInteger(&map, "heat", numaHeatLevel(numaKeyValue(key)));
        numaMapInteger(&map, "access_count", lround(numaCount(numaKeyValue(key))));
        numaMapInteger(&map, "bytes", numaKeySize(key->db, key->entry));
        numaMapClose(&map);
    }
    zfree(keys);
}
