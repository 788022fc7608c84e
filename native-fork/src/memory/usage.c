/* How much memory the server has on each node, as the kernel counts it.
 *
 * The kernel gives the total cheaply, but not the split. So far nodes are
 * measured, and the rest is home. Between measurements the figures follow the
 * allocator's counters, so that they respond to each write and each move. */

#include "machine/clock.h"
#include "machine/kernel.h"
#include "machine/node_facts.h"
#include "machine/worker.h"
#include "memory/arena.h"
#include "memory/range.h"
#include "memory/usage.h"
#include "zmalloc.h"

#define RESERVE_PERCENT 5
#define PAGES_PER_STEP 65536
#define RECOUNT_PERIOD_US (10 * NUMA_SECOND)
#define PURGE_US NUMA_SECOND
#define PERIODS_PER_PURGE 8
#define GAP_NOISE_PERCENT 5

size_t numa_side_copy_bytes, numa_pageless_bytes[NUMA_MAX_NODES];
static numaUsage usages[NUMA_MAX_NODES];
static long long shifted[NUMA_MAX_NODES];
static numaBound (*bounds[NUMA_NODE_KINDS])(void);

const numaUsage *numaUsageOf(const numaNode *node) {
    return &usages[node->arena];
}

/* jemalloc's "resident" is off by the pages that nobody has touched and by the
 * padding of large blocks. mincore() gives the truth, at a cost per page, so it
 * runs in steps and yields a correction. */
typedef struct pageCount {
    size_t offset, pageless_at_start;
    long long counted, estimate_at_start, error_at_start;
    long long covered;      /* Of the estimate: by the last count, or all of it if counting is refused. */
    monotime finished_at;
    double correction;
} pageCount;
static pageCount page_counts[NUMA_MAX_NODES];

/* The kernel's total less jemalloc's. It moves when writes fill spare capacity, as appends do.
 * Unless the far nodes are then counted again, their new pages are taken to be at home. */
static long long estimates_error;

static void countPagesStep(int arena, long long estimate) {
    pageCount *count = &page_counts[arena];
    int steady = llabs(estimate - count->estimate_at_start) <= estimate / 200;
    int is_stale = llabs(estimates_error - count->error_at_start) > usages[NUMA_HOME].resident / 100;
    /* The pages that a move fills on one node and drops on another cancel out in that error. */
    is_stale |= numa_pageless_bytes[arena] != count->pageless_at_start;
    if (count->offset == 0 && steady && !is_stale && numaNow() - count->finished_at < RECOUNT_PERIOD_US) return;
    /* Steps taken at different sizes do not add up. */
    if (count->offset == 0 || !steady) {
        count->estimate_at_start = estimate;
        count->error_at_start = estimates_error;
        count->pageless_at_start = numa_pageless_bytes[arena];
        count->offset = count->counted = 0;
    }

    size_t length, page = sysconf(_SC_PAGESIZE);
    char *start = numaRangeExtent(arena, &length);
    size_t pages = count->offset < length ? min((length - count->offset) / page, PAGES_PER_STEP) : 0;
    long long resident = numaKernelResidentPages(start + count->offset, pages);
    count->counted += resident * (long long)page;
    count->offset += pages * page;
    if (resident >= 0 && count->offset < length) return;

    if (resident >= 0) count->correction = (double)count->counted / estimate;
    count->covered = estimate;
    count->offset = 0;
    count->finished_at = numaNow();
}

static long long farResident(int arena, const numaArenaStats *stats) {
    long long estimate = stats->resident;
    page_counts[arena].covered = min(page_counts[arena].covered, estimate);
    size_t length;
    numaRangeExtent(arena, &length);
    /* An arena that is mostly holes, or being purged, says little about a full one.
     * That does no harm while one step counts it all, since it can then be counted again at any time. */
    int is_typical = (long long)numaFarUsed(arena) > estimate / 2 && stats->dirty < estimate / 8;
    if (is_typical || (page_counts[arena].correction && length / sysconf(_SC_PAGESIZE) <= PAGES_PER_STEP)) countPagesStep(arena, estimate);
    return page_counts[arena].correction ? (long long)(estimate * page_counts[arena].correction) : estimate;
}

/* By how much a far node's figure may be too high. Half of what it has gained since it was counted
 * may be padding and spare capacity, which nobody has touched. */
static long long doubtAbout(int arena, const numaArenaStats *stats) {
    return (stats[arena].resident - page_counts[arena].covered) / 2;
}

/* A far node that grows fast cannot be counted. What its figure has too much, the remainder lacks, and
 * DRAM would seem to empty. So the remainder may fall behind jemalloc's figure for the home node only
 * by as much as the doubt does not explain. Returns the bytes that are at home after all. */
static long long missingAtHome(const numaArenaStats *home, long long remainder, long long doubt, int is_purging) {
    static long long true_gap;
    long long active = home->resident - home->dirty, gap = active - remainder;
    /* A gap below zero is memory outside jemalloc, such as a script's, which may soon be gone. */
    if (!is_purging) true_gap = min(true_gap, max(gap, 0));
    true_gap = max(true_gap, gap - doubt);
    return max(gap - true_gap - active / 100 * GAP_NOISE_PERCENT, 0);
}

/* 'total' is negative if the kernel does not tell. */
static void splitAmongNodes(long long total, const numaArenaStats *stats, int is_purging) {
    long long far = 0, doubt = 0;
    for (int arena = NUMA_HOME + 1; arena < numa.node_count; arena++) {
        far += usages[arena].resident = farResident(arena, &stats[arena]);
        doubt += doubtAbout(arena, stats);
    }
    long long missing = total < 0 ? 0 : missingAtHome(&stats[NUMA_HOME], total - far, doubt, is_purging);
    for (int arena = NUMA_HOME + 1; missing && arena < numa.node_count; arena++) {
        long long share = min((long long)((double)missing * doubtAbout(arena, stats) / doubt), usages[arena].resident);
        usages[arena].resident -= share;
        far -= share;
    }
    usages[NUMA_HOME].resident = total >= far ? total - far : stats[NUMA_HOME].resident;
}

/* The host has just been measured. Compacting frees more of the home node than it takes, so that is never too full for it. */
static void shareCapacity(numaUsage *usage, const numaNode *host) {
    numaUsage *of_host = &usages[host->arena];
    if (host->emulated) of_host->available -= usage->settled;
    usage->capacity = of_host->capacity;
    usage->available = host == numaHome() ? usage->capacity - usage->settled : of_host->available;
    usage->kernel_reserve = host == numaHome() ? 0 : of_host->kernel_reserve;
}

static void measureCapacity(const numaNode *node) {
    numaUsage *usage = &usages[node->arena];
    if (node->host) {
        shareCapacity(usage, node->host);
        return;
    }
    size_t emulated_size = node->emulated ? numa_emulation.far_size : numa_emulation.near_size;
    int pretend = node->emulated || (node == numaHome() && numa_emulation.far_nodes && emulated_size);
    long long capacity_before = usage->capacity;
    numaNodeMemory(node->emulated ? numaHome()->id : node->id, &usage->capacity, &usage->available);
    if (pretend) {
        if (emulated_size) usage->capacity = emulated_size;
        usage->available = usage->capacity - usage->settled;
        usage->kernel_reserve = 0;
    } else if (usage->capacity != capacity_before) {
        usage->kernel_reserve = numaNodeReserve(node->id);
    }
}

/* jemalloc stops counting pages before its background thread has purged them, so a
 * measurement can be far too high for a moment, and a sweep that trusted it would go
 * too far. While pages are being purged, what is resident beyond the bytes in use is
 * taken at the least that it has been for as long as a purge lasts. */
static void settle(int arena, long long overhead, int is_purging) {
    static struct { monotime period; long long least; } recent[NUMA_MAX_NODES][PERIODS_PER_PURGE];
    numaUsage *usage = &usages[arena];
    monotime period = numaNow() / (PURGE_US / PERIODS_PER_PURGE);
    __typeof__(&recent[0][0]) latest = &recent[arena][period % PERIODS_PER_PURGE];
    latest->least = latest->period == period ? min(latest->least, overhead) : overhead;
    latest->period = period;
    for (int i = 0; is_purging && i < PERIODS_PER_PURGE; i++)
        if (period - recent[arena][i].period < PERIODS_PER_PURGE) overhead = min(overhead, recent[arena][i].least);
    usage->settled = usage->used + overhead;
}

/* Only a bound of the working memory is known, so it explains a rise in what lies beyond the bytes in use, and no more. */
static long long lessWorkingMemory(long long overhead) {
    static long long before;
    return before = min(overhead, max(before, overhead - numa_working_bytes));
}

/* The home node's figure is a remainder, so a purge on any node disturbs it. */
static int isPurging(const numaArenaStats *stats) {
    static monotime purging_until;
    long long dirty = 0;
    numaForEachNode(node) dirty += stats[node->arena].dirty;
    if (numa.started && dirty > stats[NUMA_HOME].resident / 100) purging_until = numaNow() + PURGE_US;
    return numaNow() < purging_until;
}

/* Needs fresh allocator statistics, which Redis's cron has just taken. */
void numaMeasure(void) {
    numaArenaStats stats[NUMA_MAX_NODES];
    numaArenaReadStats(stats);
    numaProcessSize process;
    long long total = numaKernelProcessSize(&process) ? process.anon_resident : -1;
    int is_purging = isPurging(stats);
    estimates_error = total;
    numaForEachNode(node) estimates_error -= stats[node->arena].resident;
    splitAmongNodes(total, stats, is_purging);

    numaForEachNode(node) {
        int arena = node->arena;
        numaUsage *usage = &usages[arena];
        /* The kernel has not seen these, so they count as growth since the measurement. */
        usage->used = numaUsedBytes(node) - numa_pageless_bytes[arena];
        usage->dirty = stats[arena].dirty;
        usage->fragmented = max(stats[arena].fragmented, 0);
        /* At start the home node's slabs are mostly untouched; none of that can be won. */
        if (!numa.started || usage->fragmented < usage->fragmented_floor) usage->fragmented_floor = usage->fragmented;
        long long reclaimable = stats[arena].dirty + usage->fragmented - usage->fragmented_floor;
        long long overhead = max(usage->resident - reclaimable, min(usage->used, usage->resident)) - usage->used;
        settle(arena, arena == NUMA_HOME ? lessWorkingMemory(overhead) : overhead, is_purging);
        measureCapacity(node);
    }
}

void numaMeasureNow(void) {
    numaArenaRefreshStats();
    numaMeasure();
}

long long numaUsedBytes(const numaNode *node) {
    if (node->arena != NUMA_HOME) return numaFarUsed(node->arena);
    long long used = zmalloc_used_memory() + numa_side_copy_bytes;
    for (int arena = 1; arena < numa.node_count; arena++) used -= numaFarUsed(arena);
    return max(used, 0);
}

/* What will be resident once compaction and purging have caught up. */
long long numaSettledBytes(const numaNode *node) {
    long long settled = usages[node->arena].settled + numaUsedBytes(node) - usages[node->arena].used;
    return max(settled + shifted[node->arena], 0);
}

void numaBoundNodesOfKind(numaNodeKind kind, numaBound (*bound)(void)) {
    bounds[kind] = bound;
}

static numaBound boundOf(const numaNode *node) {
    return bounds[node->kind] ? bounds[node->kind]() : (numaBound){0};
}

long long numaCapacityBytes(const numaNode *node) {
    numaBound bound = boundOf(node);
    return bound.capacity ? bound.capacity : usages[node->arena].capacity;
}

static long long availableMemory(const numaNode *node) {
    long long available = usages[node->arena].available - (numaUsedBytes(node) - usages[node->arena].used);
    return min(max(available, 0), usages[node->arena].capacity);
}

long long numaAvailableBytes(const numaNode *node) {
    numaBound bound = boundOf(node);
    return bound.capacity ? bound.available : availableMemory(node);
}

long long numaRoomBytes(const numaNode *node) {
    if (numaNodeUnusable(node)) return 0;
    long long room = availableMemory(node) - usages[node->arena].kernel_reserve - usages[node->arena].capacity / 100 * RESERVE_PERCENT;
    if (node->arena != NUMA_HOME) {
        /* jemalloc opens a range ahead of need, so the last quarter cannot be counted on. */
        long long range_room = (long long)(numaRangeSize() / 4 * 3) - numaUsedBytes(node);
        room = min(room, range_room);
    }
    numaBound bound = boundOf(node);
    return bound.capacity && room >= NUMA_MIN_ROOM_BYTES ? bound.available : max(room, 0);
}

void numaCountOnHost(const numaNode *node, long long bytes) {
    shifted[node->host->arena] += bytes + shifted[node->arena];
    shifted[node->arena] = -bytes;
}

long long numaMeasuredBytes(const numaNode *node) {
    return max(usages[node->arena].resident + shifted[node->arena], 0);
}

/* Holes and unpurged pages included: allocating adds to it at once, and freeing does not subtract. */
long long numaResidentBytes(const numaNode *node) {
    long long growth = numaUsedBytes(node) - usages[node->arena].used;
    return numaMeasuredBytes(node) + max(growth, 0);
}

/* As of the last measurement, less those that are known to be beyond compaction. */
long long numaHoleBytes(const numaNode *node) {
    return usages[node->arena].fragmented - usages[node->arena].fragmented_floor;
}

/* NULL if no far node has room for that much. */
numaNode *numaNearestFarNode(size_t bytes) {
    numaForEachNode(node) if (node->tier == NUMA_TIER_FAR && numaRoomBytes(node) > (long long)bytes) return node;
    return NULL;
}

/* Takes the node's present holes to be beyond compaction. */
void numaAcceptFragmentation(const numaNode *node) {
    usages[node->arena].fragmented_floor = usages[node->arena].fragmented;
}
