#include "heat/prefixes.h"
#include "moving/middles.h"
#include "moving/move.h"
#include "moving/queues.h"
#include "moving/touches.h"
#include "commands/learning.h"
#include <math.h>

static void mapCounts(numaMap *map, const char *name, const long long counts[NUMA_CLASSES]) {
    int used = 0;
    for (int key_class = 0; key_class < NUMA_CLASSES; key_class++) used += counts[key_class] != 0;
    numaMapField(map, name);
    addReplyArrayLen(map->c, 2 * used);
    for (int key_class = 0; key_class < NUMA_CLASSES; key_class++) {
        if (!counts[key_class]) continue;
        addReplyLongLong(map->c, key_class);
        addReplyLongLong(map->c, counts[key_class]);
    }
}

static void mapHoldings(numaMap *map, const numaHoldings *holdings, int kind) {
    const numaHolding *end = holdings->rows + holdings->count;
    int rows = 0;
    for (const numaHolding *row = holdings->rows; row < end; row++) rows += row->kind == kind;
    numaMapField(map, "holdings");
    addReplyArrayLen(map->c, 4 * rows);
    for (const numaHolding *row = holdings->rows; row < end; row++) {
        if (row->kind != kind) continue;
        addReplyLongLong(map->c, row->arena < 0 ? -1 : numa.nodes[row->arena].id);
        addReplyLongLong(map->c, row->key_class);
        addReplyLongLong(map->c, llroundf(row->keys));
        addReplyLongLong(map->c, llroundf(row->bytes));
    }
    if (!numa_prefix_count) return;
    numaMapField(map, "weights");
    addReplyArrayLen(map->c, rows);
    for (const numaHolding *row = holdings->rows; row < end; row++) if (row->kind == kind) addReplyLongLong(map->c, row->weight);
}

static void mapKinds(numaMap *learning, const numaHoldings *holdings) {
    int count;
    const numaKind *kinds = numaKinds(&count);
    numaMapField(learning, "kinds");
    addReplyArrayLen(learning->c, count);
    for (const numaKind *kind = kinds; kind < kinds + count; kind++) {
        numaMap map = numaMapOpen(learning->c);
        numaMapInteger(&map, "id", kind->id);
        numaMapInteger(&map, "signature", kind->signature);
        numaMapString(&map, "type", kind->type < 0 ? "" : numaTypeName(kind->type));
        numaMapInteger(&map, "expires", kind->expires);
        numaMapInteger(&map, "births", kind->births);
        mapCounts(&map, "hits", kind->hits);
        mapCounts(&map, "deaths", kind->deaths);
        mapHoldings(&map, holdings, kind - kinds);
        numaMapClose(&map);
    }
}

static void mapCost(numaMap *learning, const char *name, numaWay way) {
    numaMapField(learning, name);
    numaMap map = numaMapOpen(learning->c);
    numaMapInteger(&map, "time_us", numa_move_stats.costs[way].time_us);
    numaMapInteger(&map, "seen", numa_move_stats.costs[way].seen);
    numaMapInteger(&map, "keys", numa_move_stats.costs[way].keys);
    numaMapInteger(&map, "bytes", numa_move_stats.costs[way].bytes);
    numaMapClose(&map);
}

void numaMapLearning(numaMap *sample, const numaHoldings *holdings, long sampled_keys) {
    numaMapField(sample, "learning");
    numaMap map = numaMapOpen(sample->c);
    numaMapInteger(&map, "clock", llround(numaHalfLivesPassed() * 1e6));
    numaMapInteger(&map, "keys_per_sample", numaTotalKeys() / sampled_keys + 1);
    numaMapInteger(&map, "hits_per_sample", NUMA_HITS_PER_SAMPLE);
    numaMapInteger(&map, "has_long_chains", numaHasLongChains());
    numaMapInteger(&map, "has_large_collections", numaHasLargeCollections());
    mapKinds(&map, holdings);
    mapCost(&map, "sweep", NUMA_BY_SWEEP);
    mapCost(&map, "on_hit", NUMA_ON_HIT);
    mapCost(&map, "by_birth", NUMA_BY_BIRTH);
    numaMapInteger(&map, "compaction_us", numa_move_stats.compaction_time_us);
    numaMapInteger(&map, "queued_births", numa_birth_stats.queued);
    numaMapInteger(&map, "unqueued_births", numa_birth_stats.unqueued);
    numaMapClose(&map);
}
