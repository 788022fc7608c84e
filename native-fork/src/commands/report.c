/* NUMA.STATS, INFO numa, and the parts that they share with the daemon's sample. */

#include "memory/arena.h"
#include "memory/bring_up.h"
#include "memory/drift.h"
#include "memory/usage.h"
#include "engine/engine.h"
#include "heat/hits.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "placement/settings.h"
#include "placement/strategy.h"
#include "moving/middles.h"
#include "moving/move.h"
#include "moving/scheduler.h"
#include "commands/compression.h"
#include "commands/disk.h"
#include "commands/host_report.h"
#include "commands/reply.h"
#include "commands/report.h"
#include "commands/settings.h"

static const char *const tier_names[] = {"near", "far", "unused"};
static const char *const failure_names[NUMA_RESULTS] = {
    [NUMA_NODE_FULL] = "node_full", [NUMA_PINNED] = "pinned", [NUMA_UNSUPPORTED] = "unsupported",
    [NUMA_CHANGED] = "changed", [NUMA_QUEUE_FULL] = "queue_full", [NUMA_AT_LIMIT] = "memory_limit",
    [NUMA_UNREADABLE] = "unreadable"};

static long long resets;

void numaResetStats(void) {
    if (!numa.started) return;
    numa_hit_stats = (numaHitStats){0};
    numa_placement_stats = (numaPlacementStats){0};
    numa_move_stats = (numaMoveStats){0};
    numa_codec_stats = (numaCodecStats){0};
    numaResetDiskStats();
    numaForgetChainHits();
    resets++;
}

long long numaStatsResets(void) {
    return resets;
}

static const char *stateName(void) {
    return numa_active ? "active" : "untiered";
}

static const char *whyNothingMoves(void) {
    if (numaPauseReason()) return numaPauseReason();
    return numa_active && numa_verdict->limit_effect == NUMA_LIMIT_STOPS ? "memory-limit" : "";
}

void numaMapState(numaMap *map) {
    numaMapString(map, "state", stateName());
    numaMapString(map, "reason", numaDegradedReason());
    numaMapString(map, "paused", whyNothingMoves());
    numaMapHost(map);
}

void numaMapNode(numaMap *map, const numaNode *node) {
    numaMapInteger(map, "id", node->id);
    numaMapInteger(map, "distance", node->distance);
    numaMapInteger(map, "emulated", node->emulated);
    numaMapInteger(map, "has_cpus", node->has_cpus);
    numaMapString(map, "kind", numaNodeKindName(node));
    numaMapString(map, "kind_reason", node->kind_reason);
    numaMapInteger(map, "tier_set", node->tier_is_set);
    numaMapInteger(map, "fallback", node->is_fallback);
    numaMapString(map, "tier", tier_names[node->tier]);
    numaMapString(map, "unusable", numaNodeUnusable(node));
    numaMapInteger(map, "capacity_bytes", numaCapacityBytes(node));
    numaMapInteger(map, "available_bytes", numaAvailableBytes(node));
    numaMapInteger(map, "room_bytes", numaRoomBytes(node));
    numaMapInteger(map, "weight", numaWeight(node));
    numaMapInteger(map, "weight_set", numa_settings.weights[node->arena] != NUMA_AUTO);
    numaMapInteger(map, "bandwidth_mbps", node->bandwidth_mbps);
    numaMapInteger(map, "latency_ns", node->latency_ns);
    numaMapInteger(map, "keys", numaKeyCount(node));
    numaMapInteger(map, "used_bytes", numaUsedBytes(node));
    numaMapInteger(map, "resident_bytes", numaMeasuredBytes(node));
    numaMapInteger(map, "fragmented_bytes", numaUsageOf(node)->fragmented);
    numaMapInteger(map, "settled_bytes", numaSettledBytes(node));
    numaMapInteger(map, "hits", numa_hit_stats.nodes[node->arena].hits);
    numaMapInteger(map, "hit_bytes", numa_hit_stats.nodes[node->arena].hit_bytes);
    numaMapInteger(map, "pages_sampled", numaDriftOf(node)->pages_sampled);
    numaMapInteger(map, "pages_misplaced", numaDriftOf(node)->pages_misplaced);
}

void numaMapMigrations(numaMap *outer) {
    const numaMoveStats *stats = &numa_move_stats;
    client *c = outer->c;
    numaMapField(outer, "migrations");
    numaMap map = numaMapOpen(c);
    numaMapInteger(&map, "promoted_keys", stats->promoted.keys);
    numaMapInteger(&map, "promoted_bytes", stats->promoted.bytes);
    numaMapInteger(&map, "demoted_keys", stats->demoted.keys);
    numaMapInteger(&map, "demoted_bytes", stats->demoted.bytes);
    numaMapInteger(&map, "lateral_keys", stats->lateral.keys);
    numaMapInteger(&map, "lateral_bytes", stats->lateral.bytes);
    numaMapInteger(&map, "placed_keys", numa_placement_stats.placed_keys);
    numaMapInteger(&map, "compactions", stats->compactions);
    numaMapInteger(&map, "compacted_bytes", stats->compacted_bytes);
    numaMapInteger(&map, "time_us", stats->time_us);
    numaMapInteger(&map, "slices", stats->slices);
    numaMapInteger(&map, "slice_max_us", stats->slice_max_us);
    numaMapInteger(&map, "slice_max_cpu_us", stats->slice_max_cpu_us);

    numaMapField(&map, "slice_buckets");
    addReplyArrayLen(c, NUMA_SLICE_BUCKETS);
    for (int bucket = 0; bucket < NUMA_SLICE_BUCKETS; bucket++) {
        addReplyArrayLen(c, 2);
        addReplyLongLong(c, numa_slice_bounds_us[bucket]);
        addReplyLongLong(c, stats->slice_buckets[bucket]);
    }

    numaMapField(&map, "failures");
    numaMap failures = numaMapOpen(c);
    for (int reason = NUMA_NODE_FULL; reason < NUMA_RESULTS; reason++)
        numaMapInteger(&failures, failure_names[reason], stats->failures[reason]);
    numaMapClose(&failures);
    numaMapClose(&map);
}

static void mapSizeClasses(numaMap *map, const numaNode *node) {
    size_t size, count;
    long classes = 0;
    numaMapField(map, "size_classes");
    void *length = addReplyDeferredLen(map->c);
    for (unsigned index = 0; numaArenaSizeClass(node->arena, index, &size, &count); index++) {
        if (!count) continue;
        addReplyLongLong(map->c, size);
        addReplyLongLong(map->c, count);
        classes++;
    }
    setDeferredMapLen(map->c, length, classes);
}

/* NUMA.STATS [RESET] */
void numaStatsCommand(client *c) {
    if (c->argc == 2 && !strcasecmp(numaArg(c, 1), "reset")) {
        numaResetStats();
        addReply(c, shared.ok);
        return;
    }
    if (c->argc > 1) {
        addReplyError(c, "syntax error; the only option is RESET");
        return;
    }

    numaForEachNode(node) numaArenaFlushCache(node->arena); /* Or size_classes would count them. */
    numaMeasureNow();
    numaMap map = numaMapOpen(c);
    numaMapState(&map);
    numaMapField(&map, "nodes");
    addReplyArrayLen(c, numa.node_count);
    numaForEachNode(node) {
        numaMap fields = numaMapOpen(c);
        numaMapNode(&fields, node);
        mapSizeClasses(&fields, node);
        numaMapClose(&fields);
    }
    numaMapMigrations(&map);
    numaCensus *census = numaTakeCensus(numa.compressed || numa.disk ? NUMA_CENSUS_KEYS : 0, 0, numaPinOf, NULL);
    numaMapCompression(&map, census);
    numaMapDisk(&map, census);
    zfree(census);
    numaMapClose(&map);
}

/* Sizes are as of the last cron, like those of INFO memory. */
sds numaCatInfo(sds info) {
    long long hits[2] = {0}, resident[2] = {0};
    if (!numa_active) numaMeasure();
    numaForEachNode(node) {
        hits[node->tier != NUMA_TIER_NEAR] += numa_hit_stats.nodes[node->arena].hits;
        resident[node->tier != NUMA_TIER_NEAR] += numaMeasuredBytes(node);
    }
    info = sdscatprintf(info,
        "# Numa\r\n"
        "numa_state:%s\r\n"
        "numa_reason:%s\r\n"
        "numa_paused:%s\r\n"
        "numa_strategy:%s\r\n"
        "numa_dram_budget_bytes:%lld\r\n"
        "numa_emulated_far_nodes:%d\r\n"
        "numa_near_hits:%lld\r\n"
        "numa_far_hits:%lld\r\n"
        "numa_keys_migrated:%lld\r\n"
        "numa_near_resident_bytes:%lld\r\n"
        "numa_far_resident_bytes:%lld\r\n",
        stateName(), numaDegradedReason(), whyNothingMoves(),
        numaStrategyName(numa_settings.strategy), numaBudgetBytes(), numa_emulation.far_nodes,
        hits[0], hits[1], numa_move_stats.promoted.keys + numa_move_stats.demoted.keys + numa_move_stats.lateral.keys,
        resident[0], resident[1]);
    info = numaCatDiskInfo(numaCatCompressionInfo(numaCatHostInfo(info)));
    numaForEachNode(node) {
        info = sdscatprintf(info,
            "numa_node_%d:tier=%s,emulated=%d,distance=%d,keys=%lld,used_bytes=%lld,resident_bytes=%lld,hits=%lld,kind=%s\r\n",
            node->id, tier_names[node->tier], node->emulated, node->distance, numaKeyCount(node),
            numaUsedBytes(node), numaMeasuredBytes(node), numa_hit_stats.nodes[node->arena].hits, numaNodeKindName(node));
    }
    return info;
}
