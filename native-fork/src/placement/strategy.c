/* Where a new key goes. This needs no daemon. */

#include "memory/usage.h"
#include "engine/packed_values.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "placement/quotas.h"
#include "placement/settings.h"
#include "placement/strategy.h"

#define DEFAULT_WEIGHT 100
#define LARGE_VALUE_BYTES (16 * 1024)

numaPlacementStats numa_placement_stats;
long long numa_kept_bytes;

/* Whose turn it is. */
static struct {
    unsigned long round_robin;
    double served[NUMA_MAX_NODES]; /* Bytes placed, over weight. */
    double served_floor;
} turns;

/* Unset weights are in proportion to rated bandwidth, if all nodes have one. */
int numaWeight(const numaNode *node) {
    if (numa_settings.weights[node->arena] != NUMA_AUTO) return numa_settings.weights[node->arena];
    long long fastest = 0;
    numaForEachNode(other) {
        if (numaNodeUnusable(other)) continue;
        if (!other->bandwidth_mbps) return DEFAULT_WEIGHT;
        fastest = max(fastest, other->bandwidth_mbps);
    }
    return fastest ? max((int)(DEFAULT_WEIGHT * (long long)node->bandwidth_mbps / fastest), 1) : DEFAULT_WEIGHT;
}

static int nearIsOpenTo(size_t bytes, numaClaim claim) {
    if (claim == NUMA_WAS_NEAR) return numaLevelWith(bytes, 1) < NUMA_PRESSED;
    int is_optimised = numa_settings.strategy == NUMA_CXL_OPTIMISED, earns_near = claim == NUMA_EARNS_NEAR;
    if (is_optimised && earns_near) return (long long)bytes + numa_kept_bytes <= numaRoomForNewKeys();
    int is_large = numa_settings.cxl_optimization && bytes >= LARGE_VALUE_BYTES;
    numaLevel closed_from = is_optimised && is_large ? NUMA_FILLING : NUMA_FULL;
    return numaLevelWith(bytes + numa_kept_bytes, earns_near) < closed_from;
}

/* Keys that are on their way out still sit on the home node, and are not yet on theirs. */
static long long incomingBytes(const numaNode *node) {
    return node->arena == NUMA_HOME ? -numa_unsettled_bytes : numa_unsettled_bytes;
}

static int hasRoom(const numaNode *node, size_t bytes) {
    long long room = numaRoomBytes(node);
    return room > 0 && room - incomingBytes(node) >= (long long)bytes;
}

static double freeShare(const numaNode *node) {
    return (double)(numaAvailableBytes(node) - incomingBytes(node)) / numaCapacityBytes(node);
}

static int isBelowWatermark(const numaNode *node) {
    return freeShare(node) * 100 > 100 - numa_settings.high_watermark;
}

static double served(const numaNode *node) {
    /* A node that has sat out does not get to catch up. */
    return max(turns.served[node->arena], turns.served_floor);
}

static numaNode *leastServed(numaNode **open, int count) {
    numaNode *best = NULL;
    for (int i = 0; i < count; i++)
        if (numaWeight(open[i]) && (!best || served(open[i]) < served(best))) best = open[i];
    return best ? best : open[0];
}

/* A hosted node has no memory of its own to relieve the others with. */
static numaNode *mostFree(numaNode **open, int count) {
    numaNode *best = open[0];
    for (int i = 1; i < count; i++) if (!open[i]->host && (best->host || freeShare(open[i]) > freeShare(best))) best = open[i];
    return best;
}

static numaNode *chooseNode(sds name, size_t bytes, numaClaim claim, const numaQuota *quota) {
    if (numa_debug_pack_all && (numa_disk_is_on || numa_compression_is_on)) return numa_disk_is_on ? numa.disk : numa.compressed;
    numaStrategy strategy = numa_settings.strategy;
    int nearest_wins = strategy == NUMA_LOCAL_FIRST || strategy == NUMA_CXL_OPTIMISED;
    int has_claim = claim != NUMA_NO_CLAIM, is_owed = !has_claim && quota && numaIsUnderFloor(quota);
    int near_is_open = nearIsOpenTo(bytes, is_owed ? NUMA_EARNS_NEAR : claim) && (!quota || numaMayEnter(quota, bytes, has_claim));
    int has_far_room = 0, count = 0;
    numaNode *open[NUMA_MAX_NODES];

    numaForEachNode(node) {
        if ((node->tier == NUMA_TIER_NEAR && !near_is_open) || !hasRoom(node, bytes)) continue;
        if (nearest_wins && node->is_fallback && has_far_room) continue;
        has_far_room |= node->tier == NUMA_TIER_FAR && !node->is_fallback;
        if (nearest_wins && (isBelowWatermark(node) || node->host)) return node;
        open[count++] = node;
    }
    if (!count) return numaHome();

    switch (strategy) {
    /* Not the keyspace's hash, whose seed changes at every start. */
    case NUMA_INTERLEAVE: return open[(crc64(0, (unsigned char *)name, sdslen(name)) * 0x9e3779b97f4a7c15ULL >> 32) % count];
    case NUMA_ROUND_ROBIN: return open[turns.round_robin % count];
    case NUMA_WEIGHTED: return leastServed(open, count);
    default: return mostFree(open, count);
    }
}

/* Changes nothing: numaTakeTurn() records the choice. */
numaNode *numaChooseNodeByClaim(sds name, size_t bytes, numaClaim claim) {
    return chooseNode(name, bytes, claim, NULL);
}

numaNode *numaChooseNode(sds name, size_t bytes) {
    return numaChooseNodeByClaim(name, bytes, NUMA_NO_CLAIM);
}

void numaTakeTurn(const numaNode *node, size_t bytes) {
    turns.round_robin++;
    if (numa_settings.strategy != NUMA_WEIGHTED) return;
    turns.served_floor = served(node);
    turns.served[node->arena] = turns.served_floor + (double)bytes / max(numaWeight(node), 1);
}

numaNode *numaUsablePinOf(const numaDb *db, sds name, size_t bytes) {
    numaNode *pin = numaPinOf(db, name);
    return pin && (pin == numaHome() || numaRoomBytes(pin) > (long long)bytes) ? pin : NULL;
}

/* Chooses the node of a new key, and counts it there. */
numaNode *numaPlaceByStrategy(const numaDb *db, const numaEntry *entry, size_t bytes, numaClaim claim) {
    numaNode *node = numaUsablePinOf(db, numaEntryName(entry), bytes);
    numaQuota *quota = numaQuotaOf(entry);
    if (!node) {
        node = numaIsMovable(numaEntryValue(entry)) ? chooseNode(numaEntryName(entry), bytes, claim, quota) : numaHome();
        numaTakeTurn(node, bytes);
    }
    if (quota && node->tier == NUMA_TIER_NEAR) numaChargeQuota(quota, bytes);
    else if (quota) quota->is_capped = !numaMayEnter(quota, bytes, claim != NUMA_NO_CLAIM);
    numa_placement_stats.nodes[node->arena].new_keys++;
    numa_placement_stats.nodes[node->arena].new_bytes += bytes;
    numa_placement_stats.placed_keys += node != numaHome();
    return node;
}
