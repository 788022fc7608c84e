#include "compression/dictionaries.h"
#include "compression/groups.h"
#include "placement/budget.h"
#include "moving/scans.h"
#include "commands/compression.h"
#include "commands/config_table.h"
#include "commands/hosted_nodes.h"

/* ---- numa-compressed-node ---- */

int numaConfigCheckCompressedNode(int is_on, const char **err) {
    if (!is_on) return !numa_compression_is_on || numaMayEmpty(numa.compressed, numaTotalOfRecords().records, numaSavedBytes(), err);
    numaBoundNodesOfKind(NUMA_COMPRESSED, numaBoundOfPackedBytes);
    *err = numa.compressed || numa.node_count < NUMA_MAX_NODES ? "there is no memory for zstd" : "the server has too many nodes for another";
    return (numa.compressed || numa.node_count < NUMA_MAX_NODES) && numaOpenCodec();
}

int numaConfigApplyCompressedNode(const char **err) {
    return numaApplyHostedNode(&numa.compressed, numa_compression_is_on, err);
}

void numaKeysWereFlushed(void) {
    if (numa.compressed) numaForgetGroups();
}

void numaCompressionCron(void) {
    if (!numa.compressed) return;
    if (!numaKeyCount(numa.compressed) || !numa_compression_is_on) numaForgetGroups();
    if (numaGroupsCron()) numaRepack();
}

/* ---- Figures ---- */

void numaMapCompression(numaMap *outer, const numaCensus *by_arena) {
    if (!numa.compressed) return;
    numaRecordTotals packed = numaTotalOfRecords();
    long long dictionary_bytes;
    numaMapField(outer, "compression");
    numaMap map = numaMapOpen(outer->c);
    numaMapHostedNode(&map, numa.compressed, numa_compression_is_on, &numa_codec_stats, by_arena);
    numaMapInteger(&map, "packed_keys", packed.records);
    numaMapInteger(&map, "packed_bytes", packed.bytes);
    numaMapInteger(&map, "unpacked_bytes", packed.held_bytes);
    numaMapInteger(&map, "saved_bytes", numaSavedBytes());
    numaMapInteger(&map, "dictionaries", numaCountDictionaries(&dictionary_bytes));
    numaMapInteger(&map, "dictionary_bytes", dictionary_bytes);
    numaMapInteger(&map, "is_training", numaIsTraining());
    numaMapInteger(&map, "trainings", numa_training_stats.trainings);
    numaMapInteger(&map, "failed_trainings", numa_training_stats.failures);
    numaMapClose(&map);
}

sds numaCatCompressionInfo(sds info) {
    numaRecordTotals packed = numaTotalOfRecords();
    return sdscatfmt(info, "numa_compressed_node:%i\r\nnuma_packed_keys:%I\r\nnuma_packed_bytes:%I\r\nnuma_saved_bytes:%I\r\n",
                     numa.compressed ? numa.compressed->id : -1, packed.records, packed.bytes, numaSavedBytes());
}
