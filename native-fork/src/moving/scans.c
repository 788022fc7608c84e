#include "memory/bring_up.h"
#include "heat/collections.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "placement/strategy.h"
#include "compression/groups.h"
#include "engine/packed_values.h"
#include "moving/awaited.h"
#include "moving/executor.h"
#include "moving/node.h"
#include "moving/orders.h"
#include "moving/queues.h"
#include "moving/scans.h"
#include "moving/scheduler.h"

/* ---- Sweeps ---- */

/* Goes a short way at a time, so as not to scan on past keys that it would have
 * taken had its floor not been reached. */
#define STRIDE_US 20

/* A steady sweep goes round and round, until it finds too few keys to be worth its time. */
#define STEADY_SEEN_PER_MOVED 32
#define STEADY_SEEN_IN_VAIN 4096
/* It need not see every key, so most of its strides keep out of far memory. */
#define THOROUGH_ONE_IN 8
#define MAX_BATCHED_BYTES 8192
#define LONGEST_BATCH_US 500    /* Only packing takes this long. The keys that are left wait for the next lap. */

/* All sweeps share one scan. */
static struct {
    numaScan scan;
    long long lap, strides;
    numaOrder *running[NUMA_MAX_ORDERS];
    int running_count, all_are_steady;
    uint32_t arenas;            /* That they take from. */
    /* A steady sweep wants few of the keys that it sees, and the scan fetches too little of them for a move. */
    numaKeyMemo found[NUMA_PREFETCHED_KEYS];
    int found_count;
} sweep;

static int hasComeRound(const numaOrder *order) {
    const numaScan *at = &sweep.scan, *start = &order->started_at;
    if (sweep.lap != order->last_lap) return sweep.lap > order->last_lap;
    return at->dbid != start->dbid ? at->dbid > start->dbid : at->bucket >= start->bucket;
}

static int isExhausted(numaOrder *order) {
    if (!order->has_started) {
        order->has_started = 1;
        order->started_at = sweep.scan;
        order->last_lap = sweep.lap + 1;
    }
    if (!numaKeyCount(order->from)) return 1;
    if (!order->is_steady) return hasComeRound(order);
    /* What it found quickly at first earns it no laps in vain later. */
    long long earned = STEADY_SEEN_PER_MOVED * order->moved.keys;
    order->seen_keys = max(order->seen_keys, earned);
    return order->seen_keys > earned + STEADY_SEEN_IN_VAIN || (!order->seen_keys && hasComeRound(order));
}

static int sweepIsReady(void) {
    /* What can go by birth needs no scan. */
    if (numaBulkMovesMustWait() || numaAwaitsEnoughMoves() || numa_born_keys.is_ready()) return 0;
    sweep.running_count = sweep.arenas = 0;
    sweep.all_are_steady = 1;
    numaForEachOrder(order) {
        if (order->way != NUMA_BY_SWEEP || !numaOrderIsRunning(order) || (order->exhausted = isExhausted(order))) continue;
        sweep.running[sweep.running_count++] = order;
        sweep.all_are_steady &= order->is_steady;
        sweep.arenas |= 1U << order->from->arena;
    }
    /* A sweep that takes most of what it sees says nothing of what an exchange costs. */
    if (sweep.arenas) numa_sweep.cpu_us = sweep.all_are_steady ? &numa_move_stats.costs[NUMA_BY_SWEEP].time_us : NULL;
    return sweep.arenas != 0;
}

static void sweepKey(numaKey *key, void *context) {
    UNUSED(context);
    numaCandidate candidate = {.db = key->db, .entry = key->entry};
    numa_move_stats.costs[NUMA_BY_SWEEP].seen += sweep.all_are_steady;
    for (int i = 0; i < sweep.running_count; i++) {
        numaOrder *order = sweep.running[i];
        order->seen_keys++;
        if (!numaOrderWants(order, &candidate)) continue;
        if (sweep.all_are_steady && candidate.bytes <= MAX_BATCHED_BYTES && sweep.found_count < NUMA_PREFETCHED_KEYS)
            sweep.found[sweep.found_count++] = numaRememberKey(key->db, key->entry);
        else
            numaCarryOut(order, key, &candidate);
        return;
    }
}

static void sweepSome(monotime deadline) {
    sweep.scan.may_miss_keys = sweep.all_are_steady && ++sweep.strides % THOROUGH_ONE_IN;
    sweep.lap += numaScanAll(&sweep.scan, sweep.arenas, min(getMonotonicUs() + STRIDE_US, deadline), sweepKey, NULL);
    numaCarryOutBatch(sweep.found, sweep.found_count, NUMA_BY_SWEEP, getMonotonicUs() + LONGEST_BATCH_US);
    sweep.found_count = 0;
}

numaSource numa_sweep = {sweepIsReady, sweepSome, NULL};

/* ---- Placing keys again ---- */

static struct { int is_running, respreads; numaScan scan; } rescan;

void numaRescan(int respreads) {
    rescan.respreads = respreads || (rescan.is_running && rescan.respreads);
    rescan.is_running = 1;
    rescan.scan = (numaScan){0};
    numaWake();
}

static void placeAgain(numaKey *key, void *context) {
    UNUSED(context);
    numaNode *node = numaPinOf(key->db, numaKeyName(key));
    if (!node && (rescan.respreads || numaIsSwitchedOff(numaKeyNode(key)))) {
        size_t bytes = numaKeySize(key->db, key->entry);
        numaTakeTurn(node = numaChooseNode(numaKeyName(key), bytes), bytes);
    }
    if (node && (node != numaKeyNode(key) || numaIsSplit(key->entry))) numaMigrateKey(key, node);
    else if (numaKeyNode(key) == numa.disk && !numaIsAtRest(key) && numaPackingObstacle(key) == NUMA_PACKABLE)
        numaMoveKey(key, &(numaMove){.to = numa.disk, .purpose = NUMA_PLACING, .at_once = 1});
}

int numaIsRescanning(void) {
    return rescan.is_running;
}

static int rescanIsReady(void) {
    return rescan.is_running && !numaBulkMovesMustWait() && !numaAwaitsEnoughMoves();
}

static void rescanSome(monotime deadline) {
    rescan.is_running = !numaScanAll(&rescan.scan, NUMA_ALL_ARENAS, deadline, placeAgain, NULL);
}

const numaSource numa_rescan = {rescanIsReady, rescanSome, NULL};

/* ---- Samples for a dictionary. The order of a scan is as good as random. ---- */

static numaScan survey;

static void surveySome(monotime deadline) {
    if (numaScanAll(&survey, 1U << numa.compressed->arena, deadline, numaOfferAsSample, NULL)) numaEndSurvey();
    if (!numaWantsStoredSamples()) survey = (numaScan){0};
}

const numaSource numa_survey = {numaWantsStoredSamples, surveySome, NULL};

/* ---- Packing values again ---- */

static struct { int laps_left; numaScan scan; } repack;

/* A scan that is under way has passed some keys, and must come round to them again. */
void numaRepack(void) {
    repack.laps_left = repack.laps_left ? 2 : 1;
}

static void packAgain(numaKey *key, void *context) {
    UNUSED(context);
    if (numaIsWorthPackingAgain(key)) numaMoveKey(key, &(numaMove){.to = numa.compressed, .purpose = NUMA_REPACKING, .at_once = 1});
}

static int repackIsReady(void) {
    return repack.laps_left && !numaBulkMovesMustWait();
}

static void repackSome(monotime deadline) {
    repack.laps_left -= numaScanAll(&repack.scan, 1U << numa.compressed->arena, deadline, packAgain, NULL);
}

const numaSource numa_repack = {repackIsReady, repackSome, NULL};

/* ---- Churn. It takes one slice a millisecond at most, so that test servers do not spin. ---- */

#define COMPACT_ONE_IN 8

int numa_debug_churn;
static struct { numaScan scan; unsigned turn; monotime rests_until; } churn;

static void churnKey(numaKey *key, void *context) {
    UNUSED(context);
    numaNode *from = numaKeyNode(key);
    numaNode *to = &numa.nodes[(from->arena + 1 + ++churn.turn % (numa.node_count - 1)) % numa.node_count];
    if (churn.turn % COMPACT_ONE_IN == 0) numaMoveKey(key, &(numaMove){.to = from, .purpose = NUMA_COMPACTING});
    else if (!numaPinOf(key->db, numaKeyName(key))) numaMigrateKey(key, to);
}

static int churnIsReady(void) {
    return numa_debug_churn && numa_active && !numaAwaitsEnoughMoves() && getMonotonicUs() >= churn.rests_until;
}

static void churnSome(monotime deadline) {
    numaScanAll(&churn.scan, NUMA_ALL_ARENAS, deadline, churnKey, NULL);
    churn.rests_until = getMonotonicUs() + NUMA_SLICE_US * 5;
}

const numaSource numa_churn = {churnIsReady, churnSome, NULL};
