/* What a move is, how it can end, and the totals of all moves. */

#ifndef NUMA_MOVING_MOVE_H
#define NUMA_MOVING_MOVE_H

#include "machine/topology.h"
#include "memory/relocate.h"

typedef enum {
    NUMA_MOVED, NUMA_NOT_NEEDED, NUMA_DEFERRED,
    /* Failures, counted by reason. */
    NUMA_NODE_FULL, NUMA_PINNED, NUMA_UNSUPPORTED, NUMA_CHANGED, NUMA_QUEUE_FULL, NUMA_AT_LIMIT, NUMA_UNREADABLE,
    NUMA_RESULTS
} numaResult;

typedef struct numaMove {
    numaNode *to;
    numaPurpose purpose;
    numaPart part;
    const numaNode *from;   /* If the part is not on the key's node. */
    int at_once;            /* Even if it is large. */
    int is_urgent;          /* Also during a fork. If it is large: before the others, and with no limit on CPU. */
    uint64_t requester;     /* If not 0, it is passed to 'on_end' when a deferred move ends. */
    void (*on_end)(uint64_t requester, numaResult result);
} numaMove;

/* How an order finds its keys. */
typedef enum { NUMA_BY_SWEEP, NUMA_ON_HIT, NUMA_BY_BIRTH, NUMA_MIDDLES, NUMA_ELEMENTS, NUMA_WAYS } numaWay;

#define NUMA_SLICE_BUCKETS 8

typedef struct numaTotal { long long keys, bytes; } numaTotal;

/* What moving keys in one way has taken, for the daemon to price it. */
typedef struct numaCost { long long time_us, seen, keys, bytes; } numaCost;

typedef struct numaMoveStats {
    numaTotal promoted, demoted, lateral;
    long long arrived_bytes[NUMA_MAX_NODES], departed_bytes[NUMA_MAX_NODES]; /* By arena. */
    long long compactions, compacted_bytes, compaction_time_us;
    long long time_us, slices, slice_max_us, slice_max_cpu_us, slice_buckets[NUMA_SLICE_BUCKETS];
    numaCost costs[NUMA_WAYS];
    long long failures[NUMA_RESULTS];
} numaMoveStats;
extern numaMoveStats numa_move_stats;

numaResult numaCountMove(const numaMove *move, const numaNode *from, size_t bytes);
numaResult numaCountFailure(numaResult reason);

#endif
