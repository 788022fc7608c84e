/* Shows a node's keys to memory/slabs.c. One scan is the rule; if what that knew of the
 * arena turns out to be wrong, or it knew nothing, another follows. */

#include "memory/arena.h"
#include "memory/slabs.h"
#include "heat/collections.h"
#include "placement/pressure.h"
#include "moving/compaction.h"
#include "moving/executor.h"

#define PURGE_TRIES 100

static struct {
    numaNode *node;         /* Being compacted, or NULL. */
    numaSlabPass slabs;
    numaScan scan;
    int scans;
    int scanned_all;        /* Its last large keys may still be waiting. */
    long long used_at_start, holes_at_start, compacted_at_start;
} pass;

static void startScan(numaNode *node) {
    numaArenaFlushCache(node->arena);
    numaMeasureNow();
    pass.node = node;
    pass.scan = (numaScan){0};
    pass.scans++;
    pass.scanned_all = 0;
    pass.used_at_start = numaUsageOf(node)->used;
    pass.holes_at_start = numaHoleBytes(node);
    pass.compacted_at_start = numa_move_stats.compacted_bytes;
    pass.slabs = numaSlabPassBegin(node->arena, pass.holes_at_start);
}

void numaStartCompaction(numaNode *node) {
    pass.scans = 0;
    startScan(node);
}

int numaIsCompacting(void) {
    return pass.node != NULL;
}

/* Clients make and fill holes meanwhile, so blocks moved count as much as holes gone. What a
 * conclusive scan leaves is taken to be beyond compaction, unless the node was shrinking. */
static void finishScan(void) {
    numaNode *node = pass.node;
    numaSlabPassEnd();
    numaMeasureNow();
    long long gained = pass.holes_at_start - numaHoleBytes(node);
    long long achieved = max(gained, numa_move_stats.compacted_bytes - pass.compacted_at_start);
    int was_worthwhile = achieved >= pass.holes_at_start / 2;
    long long tolerated = numaToleratedHoles(numaUsageOf(node)->resident, numaHostOf(node)->tier == NUMA_TIER_NEAR);
    int has_shrunk = numaUsageOf(node)->used < pass.used_at_start - pass.used_at_start / 500;

    if (!was_worthwhile && (pass.scans == 1 || !pass.slabs.is_conclusive)) {
        /* A survey that has just been taken deserves one try. */
        numaSlabPassTrust(node->arena, !pass.slabs.above && pass.scans == 1);
        startScan(node);
        return;
    }
    if (!was_worthwhile && achieved < tolerated && !has_shrunk) numaAcceptFragmentation(node);
    numaSlabPassTrust(node->arena, was_worthwhile);
    numa_move_stats.compactions++;
    pass.node = NULL;
}

static void compactOn(numaNode *node, numaKey *key, int at_once) {
    numaPart part = numaIsSplit(key->entry) ? NUMA_ELEMENTS_THERE : NUMA_WHOLE_KEY;
    numaMoveKey(key, &(numaMove){.to = node, .purpose = NUMA_COMPACTING, .part = part, .at_once = at_once});
}

static void compactKey(numaKey *key, void *at_once) {
    compactOn(numaKeyNode(key), key, at_once != NULL);
}

/* No scan of a far node finds these, since their keys are near. */
static void compactFarElements(numaNode *node, int at_once) {
    numaKey key;
    numaForEachCollection(each) if (each->far == node && numaFindCollection(each, &key) && numaIsSplit(key.entry)) compactOn(node, &key, at_once);
}

static void compactSome(monotime deadline) {
    pass.scan.above = pass.slabs.above;
    pass.scan.compacts_tables = pass.node == numaHome();
    if (pass.scanned_all) finishScan();
    else if ((pass.scanned_all = numaScanAll(&pass.scan, 1U << pass.node->arena, deadline, compactKey, NULL))) compactFarElements(pass.node, 0);
}

/* It waits for each large key that it has met. */
static int compactionIsReady(void) {
    return numaIsCompacting() && !numaHasUnfinishedWalks();
}

const numaSource numa_compaction = {compactionIsReady, compactSome, &numa_move_stats.compaction_time_us};

void numaCompactNow(void) {
    numaScan scan = {.compacts_tables = 1};
    if (pass.node) {
        numaSlabPassEnd();
        numaSlabPassTrust(pass.node->arena, 0);
        pass.node = NULL;
    }
    numaForEachNode(node) numaArenaFlushCache(node->arena);
    numaScanAll(&scan, NUMA_ALL_ARENAS, NUMA_NO_DEADLINE, compactKey, &scan);
    numaForEachNode(node) compactFarElements(node, 1);
    numa_move_stats.compactions++;
    /* jemalloc skips an arena that another thread is purging. */
    for (int tries = 0, is_dirty = 1; is_dirty && tries < PURGE_TRIES; tries++) {
        usleep(tries * 100);
        numaArenaPurgeAll();
        numaMeasureNow();
        is_dirty = 0;
        numaForEachNode(node) is_dirty |= numaUsageOf(node)->dirty > NUMA_CHUNK_BYTES;
    }
}
