#include "machine/clock.h"
#include "memory/bring_up.h"
#include "placement/budget.h"
#include "moving/scans.h"
#include "moving/unpacked.h"
#include "commands/host_report.h"
#include "commands/hosted_nodes.h"
#include <math.h>

#define DRAIN_AGAIN_US (5 * NUMA_SECOND)

static monotime drains_at;

/* The least that any bound on memory leaves, and its name. */
static long long roomToUnpack(const char **bound) {
    long long room = 0;
    numaForEachNode(node) if (!node->host) room += numaRoomBytes(node);
    *bound = "the nodes' memory";
    numaLimit limit = numaMemoryLimit();
    if (limit.source && numaSpareHeadroom(limit.bytes, limit.headroom) < room) {
        room = numaSpareHeadroom(limit.bytes, limit.headroom);
        *bound = limit.source;
    }
    long long counted = (long long)zmalloc_used_memory() - (long long)freeMemoryGetNotCountedMemory();
    if (server.maxmemory && (long long)server.maxmemory - counted < room) {
        room = (long long)server.maxmemory - counted;
        *bound = "maxmemory";
    }
    return max(room, 0);
}

int numaMayEmpty(const numaNode *node, long long values, long long bytes, const char **err) {
    static char refusal[256];
    const char *bound;
    if (!bytes) return 1;
    numaMeasureNow();
    numaReadMemoryLimit();
    long long room = roomToUnpack(&bound);
    snprintf(refusal, sizeof(refusal), "%s %lld values needs %lld more bytes, and %s leaves room for %lld",
             node == numa.disk ? "reading back" : "unpacking", values, bytes, bound, room);
    *err = refusal;
    return bytes <= room;
}

int numaApplyHostedNode(numaNode *const *node, int is_on, const char **err) {
    NUMA_HOME_SCOPE();
    if (numaDiscoverNodes()) numaLogTopology();
    numaMeasureNow();
    drains_at = 0;
    *err = "there is no address space for another node";
    return !is_on || (*node && !(*node)->fault);
}

/* A key may have been unable to leave, at the memory limit say. */
void numaHostedNodesCron(void) {
    numaForEachNode(node) {
        if (!numaIsSwitchedOff(node) || !numaKeyCount(node) || numaNow() < drains_at || numaIsRescanning()) continue;
        drains_at = numaNow() + DRAIN_AGAIN_US;
        numaRescan(0);
    }
}

/* ---- Figures ---- */

static void mapCost(numaMap *outer, const char *name, const numaCodecCost *cost) {
    numaMapField(outer, name);
    numaMap map = numaMapOpen(outer->c);
    numaMapInteger(&map, "values", cost->values);
    numaMapInteger(&map, "bytes", cost->bytes);
    numaMapInteger(&map, "time_us", cost->time_us);
    numaMapClose(&map);
}

/* A value that could be packed, and is not waiting to be, did not shrink enough. On disk it need not. */
static void mapNotPacked(numaMap *outer, const numaNode *node, const numaCensus *census) {
    static const char *const names[NUMA_OBSTACLES] = {
        [NUMA_TOO_SMALL] = "too_small", [NUMA_TOO_LARGE] = "too_large", [NUMA_MODULE_VALUE] = "module",
        [NUMA_EXPIRING_FIELDS] = "expiring_fields", [NUMA_IN_USE] = "in_use", [NUMA_INCOMPRESSIBLE] = "incompressible"};
    double bytes[NUMA_OBSTACLES];
    memcpy(bytes, census->plain_bytes, sizeof(bytes));
    double waiting = node == numa.disk ? bytes[NUMA_PACKABLE] : min(bytes[NUMA_PACKABLE], numaUnpackedBytes());
    bytes[NUMA_IN_USE] += waiting;
    bytes[NUMA_INCOMPRESSIBLE] = bytes[NUMA_PACKABLE] - waiting;

    numaMapField(outer, "not_packed");
    numaMap map = numaMapOpen(outer->c);
    for (int reason = NUMA_TOO_SMALL; reason < NUMA_OBSTACLES; reason++) numaMapInteger(&map, names[reason], llround(bytes[reason]));
    numaMapClose(&map);
}

void numaMapHostedNode(numaMap *map, const numaNode *node, int is_on, const numaCodecStats *stats, const numaCensus *by_arena) {
    numaMapInteger(map, "enabled", is_on);
    numaMapInteger(map, "node", node->id);
    numaMapInteger(map, "host_node", node->host->id);
    mapCost(map, "pack", &stats->pack);
    mapCost(map, "unpack", &stats->unpack);
    mapNotPacked(map, node, &by_arena[node->arena]);
}
