/* What /sys and /proc say of the nodes. None of it is cached: memory can come online at any time. */

#ifndef NUMA_MACHINE_NODE_FACTS_H
#define NUMA_MACHINE_NODE_FACTS_H

#include "machine/base.h"

#define NUMA_MAX_NODE_IDS 1024

typedef struct numaNodeFacts {
    int has_cpus, has_offline_cpus;
    int bandwidth_mbps, latency_ns; /* As rated by the firmware, from the best-placed CPUs; or 0. */
    int is_attached;                /* Our CPUs are among those. */
    int distance;
} numaNodeFacts;

/* In ascending order; returns how many. A kernel without NUMA has the one node 0. */
int numaOnlineNodes(int ids[NUMA_MAX_NODE_IDS]);

int numaHighestPossibleNode(void);

/* Whether a node has come online, or gained or lost all its memory, since the last call. */
int numaNodeListsChanged(void);

int numaNodeOfCpu(int cpu);         /* -1 if unknown. */
numaNodeFacts numaReadNodeFacts(int id, int seen_from);

/* Returns 0, leaving the figures alone, if they cannot be read just now. */
int numaNodeMemory(int id, long long *capacity, long long *available);

/* Free memory that the kernel will not hand out. Slow on a large machine. */
long long numaNodeReserve(int id);

#endif
