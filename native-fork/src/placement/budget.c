#include "machine/clock.h"
#include "memory/bring_up.h"
#include "memory/usage.h"
#include "compression/stub.h"
#include "engine/engine.h"
#include "placement/budget.h"
#include "placement/quotas.h"

#define CROWDED_TABLE_LOAD 1.3
#define TABLE_WAITS_US (10 * NUMA_SECOND) /* After the last key that needed it. */

static numaPressure pressure;
const numaVerdict *const numa_verdict = &pressure.verdict;
long long numa_unsettled_bytes, numa_expected_bytes;

static struct { long long bytes; int is_crowded; monotime asked_at; } table;
static struct { numaLimit read; long long resident_then; } limit;

static long long total(long long (*measure)(const numaNode *), int only_near) {
    long long bytes = 0;
    numaForEachNode(node) if (!only_near || node->tier == NUMA_TIER_NEAR) bytes += measure(node);
    return bytes;
}

long long numaNearBytes(void) {
    return total(numaSettledBytes, 1) - numa_unsettled_bytes;
}

long long numaPlainTotalBytes(void) {
    return total(numaSettledBytes, 0) + numaSavedBytes() + numaBytesSavedByStubs();
}

/* A share is of what the data would take unpacked. Otherwise packing would shrink the budget, which would pack more. */
long long numaBudgetBytes(void) {
    if (numa_settings.budget.percent <= 0) return numa_settings.budget.bytes;
    return (long long)(max(numaPlainTotalBytes(), numa_expected_bytes) * numa_settings.budget.percent / 100) + 1;
}

long long numaRoomInBudget(void) {
    return numaHasBudget() ? numaBudgetBytes() - numa_verdict->reserved - numaNearBytes() : LLONG_MAX;
}

/* While there is time, room for a table is made from the coldest keys, not from new ones that are about to be used. */
long long numaRoomForNewKeys(void) {
    if (!numaHasBudget()) return LLONG_MAX;
    return numaLineForNewKeys(numaBudgetBytes()) - numaNearBytes() - (table.is_crowded ? numa_verdict->reserved : 0);
}

numaLevel numaLevelWith(size_t bytes, int earns_near) {
    if (!numaHasBudget()) return NUMA_ROOMY;
    long long reserved = earns_near && !table.is_crowded ? 0 : numa_verdict->reserved;
    return numaLevelOf(numaNearBytes() + reserved + bytes, numaBudgetBytes(), numa_settings.budget.percent > 0);
}

/* What is over a budget that has just been set is about to be inherited, and is no growth. */
numaLevel numaGrowthLevelWith(size_t bytes) {
    const numaBudget *budget = &numa_settings.budget;
    if (!numaHasBudget() || numaBudgetSetting(budget->bytes, budget->percent) != pressure.budget_setting) return NUMA_ROOMY;
    return numaLevelOf(numaNearBytes() + bytes, numaBudgetBytes() + pressure.inherited, 0);
}

/* Doubling a keyspace table can take a fifth of the budget at a stroke. So, as under maxmemory,
 * the table waits while it is not too crowded, and room is made for it meanwhile. */
int numaTableMayGrow(size_t size, double keys_per_bucket) {
    if (!numa_active || !numaHasBudget()) return 1;
    long long bytes = size, goal = numaBudgetBytes() + (pressure.was_paused ? pressure.inherited : 0);
    int may_grow = numaTableFits(bytes, total(numaResidentBytes, 1), goal) || keys_per_bucket > NUMA_MAX_TABLE_LOAD ||
                   !numaNearestFarNode(bytes) || overMaxmemoryAfterAlloc(size);
    if (bytes < table.bytes) return may_grow;
    table.bytes = may_grow ? 0 : bytes;
    table.is_crowded = keys_per_bucket > CROWDED_TABLE_LOAD;
    table.asked_at = numaNow();
    return may_grow;
}

/* Follows a measurement, so that both show what the kernel has seen. */
void numaReadMemoryLimit(void) {
    limit.read = numaTightestLimit();
    limit.resident_then = total(numaMeasuredBytes, 0);
}

numaLimit numaMemoryLimit(void) {
    numaLimit now = limit.read;
    if (now.source) now.headroom -= total(numaResidentBytes, 0) - limit.resident_then;
    return now;
}

int numaFitsUnderLimit(long long bytes) {
    return !limit.read.source || bytes <= numaSpareHeadroom(limit.read.bytes, numaMemoryLimit().headroom);
}

/* Names, headers and the values that lie plain on a node that is hosted in DRAM are DRAM like any other.
 * Where values are small they would take all of the budget, so half of it stays with the hot keys. */
static void chargeWhatIsNotPacked(void) {
    long long left = numaBudgetBytes() / 2;
    numaForEachNode(node) {
        if (!node->host) continue;
        long long plain = max(numaUsedBytes(node) - (node == numa.compressed ? numaTotalOfRecords().bytes : 0), 0);
        long long charged = node->host->tier == NUMA_TIER_NEAR ? min(plain, left) : 0;
        numaCountOnHost(node, charged);
        left -= charged;
    }
}

/* With a disk below them, packed values need not take DRAM without end. */
numaBound numaBoundOfPackedBytes(void) {
    if (!numa_disk_is_on || !numaHasBudget() || numa.compressed->host->tier != NUMA_TIER_NEAR) return (numaBound){0};
    long long capacity = numaBudgetBytes() / 2 + 1;
    return (numaBound){capacity, max(capacity - numaTotalOfRecords().bytes, 0)};
}

void numaJudgePressure(numaReadings *r) {
    if (numa.compressed || numa.disk) chargeWhatIsNotPacked();
    monotime now = numaNow();
    if (now - table.asked_at > TABLE_WAITS_US) table.bytes = 0;
    r->budget = numaBudgetBytes();
    r->budget_percent = numa_settings.budget.percent;
    r->near = numaNearBytes();
    r->table = table.bytes + (r->is_paused ? 0 : numaBytesOwedToFloors());
    r->table_is_crowded = table.is_crowded;
    r->limit = limit.read.source ? max(limit.read.bytes, 1) : 0;
    r->headroom = numaMemoryLimit().headroom;
    r->node_count = numa.node_count;
    numaForEachNode(node) {
        numaNodeReadings *of_node = &r->nodes[node->arena];
        of_node->is_near = node->tier == NUMA_TIER_NEAR;
        of_node->is_hosted_near = node->host && node->host->tier == NUMA_TIER_NEAR;
        of_node->resident = numaResidentBytes(node);
        of_node->settled = numaSettledBytes(node);
        of_node->holes = numaHoleBytes(node);
        of_node->dirty = numaUsageOf(node)->dirty;
    }
    numaPressureStep(&pressure, r, now);
}
