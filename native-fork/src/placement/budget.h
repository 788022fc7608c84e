/* The DRAM budget and the memory limit: what counts against them, and the controller's latest verdict. */

#ifndef NUMA_PLACEMENT_BUDGET_H
#define NUMA_PLACEMENT_BUDGET_H

#include "machine/memory_limit.h"
#include "memory/usage.h"
#include "store/log.h"
#include "placement/pressure.h"
#include "placement/settings.h"

#define numaHasBudget() (numa_settings.budget.percent > 0 || numa_settings.budget.bytes > 0)

extern const numaVerdict *const numa_verdict;
extern long long numa_unsettled_bytes;  /* Of new keys that are leaving the home node. */
extern long long numa_expected_bytes;   /* What a load will come to, unpacked, or 0. */

/* Whatever scans for keys to move asks this before each batch. */
#define numaBulkMovesMustWait() (numa_verdict->bulk_moves_wait || numa_verdict->limit_effect == NUMA_LIMIT_STOPS || numaLogIsBehind())

/* Adds the readings of memory to those of the movers, and steps the controller. */
void numaJudgePressure(numaReadings *readings);

long long numaBudgetBytes(void);        /* 0 if there is none. */
long long numaNearBytes(void);
long long numaPlainTotalBytes(void);    /* Of all nodes, as if nothing were packed. */
long long numaRoomInBudget(void);       /* For promotions. */
long long numaRoomForNewKeys(void);     /* Those that earn their place. */
numaBound numaBoundOfPackedBytes(void);

/* The level that a new key of this size would take DRAM to. */
numaLevel numaLevelWith(size_t bytes, int earns_near);

/* The same, but counting only growth, which is what decides how urgent it is. */
numaLevel numaGrowthLevelWith(size_t bytes);

/* Call it just after a measurement. Until the next call, headroom follows our own use. */
void numaReadMemoryLimit(void);
numaLimit numaMemoryLimit(void);
int numaFitsUnderLimit(long long bytes);

#endif
