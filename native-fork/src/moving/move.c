#include "moving/move.h"

numaMoveStats numa_move_stats;

numaResult numaCountFailure(numaResult reason) {
    numa_move_stats.failures[reason]++;
    return reason;
}

numaResult numaCountMove(const numaMove *move, const numaNode *from, size_t bytes) {
    if (!bytes) return NUMA_NOT_NEEDED;
    if (move->purpose == NUMA_COMPACTING) numa_move_stats.compacted_bytes += bytes;
    if (move->purpose != NUMA_MIGRATING) return NUMA_MOVED;

    if (move->from) from = move->from;
    int was_near = from->tier == NUMA_TIER_NEAR, is_near = move->to->tier == NUMA_TIER_NEAR;
    numaTotal *total = was_near == is_near ? &numa_move_stats.lateral :
                       is_near ? &numa_move_stats.promoted : &numa_move_stats.demoted;
    total->keys++;
    total->bytes += bytes;
    numa_move_stats.arrived_bytes[move->to->arena] += bytes;
    numa_move_stats.departed_bytes[from->arena] += bytes;
    return NUMA_MOVED;
}
