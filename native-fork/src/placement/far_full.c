/* By default, what far memory has no room for spills into DRAM, past the budget. Under the other policy the
 * budget and the room on far nodes add up to a limit on used memory, which the engine enforces as it does
 * maxmemory. A write takes from the room what it adds to used memory, so the limit holds between two crons. */

#include "machine/clock.h"
#include "placement/budget.h"
#include "placement/far_full.h"

#define LOG_PERIOD_US (60 * NUMA_SECOND)

int numa_far_full_policy;
configEnum numa_far_full_policies[] = {{"spill", NUMA_SPILL}, {"maxmemory", NUMA_AS_MAXMEMORY}, {NULL, 0}};
unsigned long long numa_capacity_limit;

/* What DRAM may hold. A target or a fleet lowers the budget by itself, and that must delete no keys: this follows only as DRAM empties. */
static long long near_limit;

/* Returns 0 unless there are far nodes and all are plain memory. On the others, used memory is no measure of room. */
static int measureFarRoom(long long *room) {
    int count = 0;
    *room = 0;
    numaForEachNode(node) {
        if (node->tier != NUMA_TIER_FAR || numaNodeUnusable(node)) continue;
        if (node->host) return 0;
        count++;
        *room += numaRoomBytes(node);
        /* The kernel knows of no room where keys were evicted until it is compacted and purged. More would be evicted meanwhile. */
        if (!node->emulated) *room += max(numaUsageOf(node)->resident - numaUsageOf(node)->settled, 0);
    }
    return count > 0;
}

/* A server that hovers there must not fill the log. */
static void warn(const char *message) {
    static const char *last;
    static monotime quiet_until;
    if (message == last || (message && numaNow() < quiet_until)) return;
    if (!(last = message)) return;
    quiet_until = numaNow() + LOG_PERIOD_US;
    serverLog(LL_WARNING, "NUMA: %s", message);
}

void numaFarFullCron(void) {
    long long room = 0, near = numaNearBytes(), budget = numaBudgetBytes();
    int applies = budget && measureFarRoom(&room), is_chosen = numa_far_full_policy == NUMA_AS_MAXMEMORY;
    near_limit = applies && is_chosen ? max(budget, min(near_limit, near)) : 0;
    /* New keys on their way out are neither in 'near' nor yet on a far node. A string that moves is in both. */
    long long left = near_limit - near - numa_unsettled_bytes + room + (long long)numa_side_copy_bytes;
    numa_capacity_limit = near_limit ? max((long long)zmalloc_used_memory() + left, 1) : 0;

    int is_full = applies && numaLevelWith(0, 0) >= NUMA_FULL && !numaNearestFarNode(NUMA_MIN_ROOM_BYTES);
    if (is_full && is_chosen) warn("far memory is full: as at maxmemory, keys are evicted or writes refused (numa-far-full-policy)");
    else if (is_full) warn("far memory is full: cold keys stay in DRAM, past the budget (numa-far-full-policy)");
    else if (is_chosen && (numa_compression_is_on || numa_disk_is_on))
        warn("numa-far-full-policy has no effect beside a compressed or disk node: use maxmemory");
    else warn(NULL);
}

const char *numaFarFullPolicyName(void) {
    return numa_far_full_policies[numa_capacity_limit ? NUMA_AS_MAXMEMORY : NUMA_SPILL].name;
}
