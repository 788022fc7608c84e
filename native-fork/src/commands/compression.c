#include "machine/clock.h"
#include "memory/bring_up.h"
#include "compression/dictionaries.h"
#include "compression/groups.h"
#include "placement/budget.h"
#include "moving/scans.h"
#include "moving/unpacked.h"
#include "commands/compression.h"
#include "commands/config_table.h"
#include "commands/host_report.h"
#include <math.h>

#define DRAIN_AGAIN_US (5 * NUMA_SECOND)

static monotime drains_at;

/* ---- numa-compressed-node ---- */

/* The least that any bound on memory leaves, and its name. */
static long long roomToUnpack(const char **bound) {
    long long room = 0;
    numaForEachNode(node) if (node != numa.compressed) room += numaRoomBytes(node);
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

int numaConfigCheckCompressedNode(int is_on, const char **err) {
    static char refusal[256];
    const char *bound;
    if (is_on) {
        *err = numa.compressed || numa.node_count < NUMA_MAX_NODES ? "there is no memory for zstd" : "the server has too many nodes for another";
        return (numa.compressed || numa.node_count < NUMA_MAX_NODES) && numaOpenCodec();
    }
    if (!numa_compression_is_on || !numaSavedBytes()) return 1;
    numaMeasureNow();
    numaReadMemoryLimit();
    long long room = roomToUnpack(&bound);
    snprintf(refusal, sizeof(refusal), "unpacking %lld values needs %lld more bytes, and %s leaves room for %lld",
             numaTotalOfRecords().records, numaSavedBytes(), bound, room);
    *err = refusal;
    return numaSavedBytes() <= room;
}

int numaConfigApplyCompressedNode(const char **err) {
    NUMA_HOME_SCOPE();
    if (numaDiscoverNodes()) numaLogTopology();
    numaMeasureNow();
    drains_at = 0;
    *err = "there is no address space for another node";
    return !numa_compression_is_on || !numa.compressed->fault;
}

void numaKeysWereFlushed(void) {
    if (numa.compressed) numaForgetGroups();
}

void numaCompressionCron(void) {
    if (!numa.compressed) return;
    int has_keys = numaKeyCount(numa.compressed) != 0;
    if (!has_keys || !numa_compression_is_on) numaForgetGroups();
    if (numaGroupsCron()) numaRepack();
    /* A key may have been unable to leave, at the memory limit say. */
    if (numa_compression_is_on || !has_keys || numaNow() < drains_at || numa_rescan.is_ready()) return;
    drains_at = numaNow() + DRAIN_AGAIN_US;
    numaRescan(0);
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

/* A value that could be packed, and is not waiting to be, did not shrink enough. */
static void mapNotPacked(numaMap *outer, const numaCensus *census) {
    static const char *const names[NUMA_OBSTACLES] = {
        [NUMA_TOO_SMALL] = "too_small", [NUMA_TOO_LARGE] = "too_large", [NUMA_MODULE_VALUE] = "module",
        [NUMA_EXPIRING_FIELDS] = "expiring_fields", [NUMA_IN_USE] = "in_use", [NUMA_INCOMPRESSIBLE] = "incompressible"};
    double bytes[NUMA_OBSTACLES];
    memcpy(bytes, census->plain_bytes, sizeof(bytes));
    double waiting = min(bytes[NUMA_PACKABLE], numaUnpackedBytes());
    bytes[NUMA_IN_USE] += waiting;
    bytes[NUMA_INCOMPRESSIBLE] = bytes[NUMA_PACKABLE] - waiting;

    numaMapField(outer, "not_packed");
    numaMap map = numaMapOpen(outer->c);
    for (int reason = NUMA_TOO_SMALL; reason < NUMA_OBSTACLES; reason++) numaMapInteger(&map, names[reason], llround(bytes[reason]));
    numaMapClose(&map);
}

void numaMapCompression(numaMap *outer, const numaCensus *by_arena) {
    if (!numa.compressed) return;
    numaRecordTotals packed = numaTotalOfRecords();
    long long dictionary_bytes;
    numaMapField(outer, "compression");
    numaMap map = numaMapOpen(outer->c);
    numaMapInteger(&map, "enabled", numa_compression_is_on);
    numaMapInteger(&map, "node", numa.compressed->id);
    numaMapInteger(&map, "host_node", numaHostOf(numa.compressed)->id);
    numaMapInteger(&map, "packed_keys", packed.records);
    numaMapInteger(&map, "packed_bytes", packed.bytes);
    numaMapInteger(&map, "unpacked_bytes", packed.held_bytes);
    numaMapInteger(&map, "saved_bytes", numaSavedBytes());
    numaMapInteger(&map, "dictionaries", numaCountDictionaries(&dictionary_bytes));
    numaMapInteger(&map, "dictionary_bytes", dictionary_bytes);
    numaMapInteger(&map, "is_training", numaIsTraining());
    numaMapInteger(&map, "trainings", numa_training_stats.trainings);
    numaMapInteger(&map, "failed_trainings", numa_training_stats.failures);
    mapCost(&map, "pack", &numa_codec_stats.pack);
    mapCost(&map, "unpack", &numa_codec_stats.unpack);
    mapNotPacked(&map, &by_arena[numa.compressed->arena]);
    numaMapClose(&map);
}

sds numaCatCompressionInfo(sds info) {
    numaRecordTotals packed = numaTotalOfRecords();
    return sdscatfmt(info, "numa_compressed_node:%i\r\nnuma_packed_keys:%I\r\nnuma_packed_bytes:%I\r\nnuma_saved_bytes:%I\r\n",
                     numa.compressed ? numa.compressed->id : -1, packed.records, packed.bytes, numaSavedBytes());
}
