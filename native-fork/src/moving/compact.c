/* When to compact, whatever activedefrag says. Keys leave a node from all over its slabs, so
 * hardly a page comes free until those that remain are packed together.
 *
 * While many keys move, that is done in rounds: once the slack reaches its bound the movers wait,
 * the nodes are packed, and their free pages are purged. Otherwise a node is packed when it has
 * had too many holes for a while. */

#include "machine/worker.h"
#include "memory/arena.h"
#include "memory/headroom.h"
#include "memory/usage.h"
#include "engine/engine.h"
#include "placement/budget.h"
#include "placement/strategy.h"
#include "moving/compact.h"
#include "moving/move.h"
#include "moving/mover.h"
#include "moving/pack_pass.h"
#include "moving/scheduler.h"

#define MIN_SHRINK_BYTES (128 * 1024) /* Between two crons. */
#define SHRINK_GAP_US (150 * 1000)
#define LONG_SHRINK_US (30 * 1000 * 1000)
#define LASTING_HOLES_US (1000 * 1000)
#define REFILL_US (10 * 1000 * 1000)
#define STILL_ARRIVING_US (2 * 1000 * 1000)
#define FEW_DEPARTURES 0.05
#define MOST_REFILLED_NEAR 0.05     /* Of the node, while holes are DRAM over the budget. */
#define REFILLS_AWAITED 3           /* Expiry comes in waves. Other holes can wait for one to pass, */
#define MOST_AWAITED 0.10           /* up to this share of the node. */
#define PURGE_PATIENCE_US (2 * 1000 * 1000) /* The thread may be busy. By now the pages have decayed anyway. */
#define PURGE_POLL_MS 1
#define MAX_PURGES 8                /* Clients may free pages as fast as we purge them. */

typedef struct nodeTrend {
    long long used;
    long long arrived;          /* Bytes of keys that were born here or moved here. */
    long long departed;         /* Bytes that were moved away. */
    double arrived_lately, departed_lately;
    monotime arrived_at, shrinking_since, shrank_at, tolerable_at;
} nodeTrend;

static nodeTrend trends[NUMA_MAX_NODES];
static int home_has_lost_keys;
static long long demoted_keys_seen;

static struct {
    enum { MOVING, PACKING, PURGING } stage;
    long long moved_before;     /* Bytes whose slack has been dealt with. */
    uint32_t packed_arenas;
    int purges;
    monotime gives_up_at;
} reclaim;

/* ---- Rounds ---- */

static long long movedBytes(void) {
    return numa_move_stats.promoted.bytes + numa_move_stats.demoted.bytes + numa_move_stats.lateral.bytes;
}

/* What deletions have left, and arriving keys are about to take up again. Near a memory limit there is no waiting for that. */
static long long refilledSlack(void) {
    long long bytes = 0;
    numaForEachNode(node) {
        const nodeTrend *trend = &trends[node->arena];
        long long slack = numaResidentBytes(node) - numaSettledBytes(node), arriving = trend->arrived_lately;
        double departing = trend->departed_lately + (numa_move_stats.departed_bytes[node->arena] - trend->departed);
        if (departing < arriving * FEW_DEPARTURES) bytes += max(min(slack, arriving), 0);
    }
    return numaMemoryLimitEffect() == NUMA_LIMIT_IS_FAR ? bytes : 0;
}

/* Slack that clients keep making, or that no round can remove, must not stop the movers for good. */
static int roundIsDue(void) {
    if (movedBytes() < reclaim.moved_before) reclaim.moved_before = 0;
    long long moved = movedBytes() - reclaim.moved_before;
    if (!moved) return 0;
    long long allowed = numaAllowedSlackBytes();
    return moved > allowed / 4 && numaSlackBytes() - refilledSlack() > allowed;
}

int numaCompactionComesFirst(void) {
    if (reclaim.stage == MOVING && numaMemoryLimitEffect() != NUMA_LIMIT_STOPS && roundIsDue()) {
        reclaim.stage = PACKING;
        reclaim.packed_arenas = reclaim.purges = 0;
        numaWake();
    }
    return reclaim.stage != MOVING;
}

int numaBulkMovesMustWait(void) {
    return numaCompactionComesFirst() || numaMemoryLimitEffect() == NUMA_LIMIT_STOPS;
}

/* jemalloc skips an arena that its own thread is purging, however little that one means to do. */
static int purgeHasLeft(long long bytes) {
    numaForEachNode(node) bytes -= numaUsageOf(node)->dirty;
    return bytes < 0;
}

/* A tenth of a large server takes the kernel many milliseconds, so not on the main thread. */
static void purge(void *unused) {
    UNUSED(unused);
    numaArenaPurgeAll();
}

static numaWorker purger = {.name = "numa_purge", .work = purge};

void numaPurgeSoon(void) {
    numaStartWork(&purger, NULL);
}

static int isWaitingForPurge(void) {
    return reclaim.stage == PURGING && purger.is_busy && !numaPast(reclaim.gives_up_at);
}

static numaTimerDelay wakeWhenPurged(aeEventLoop *loop, long long id, void *data) {
    UNUSED(loop), UNUSED(id), UNUSED(data);
    if (isWaitingForPurge()) return PURGE_POLL_MS;
    numaWake();
    return AE_NOMORE;
}

static void startPurge(void) {
    NUMA_HOME_SCOPE();
    if (reclaim.stage != PURGING) reclaim.gives_up_at = getMonotonicUs() + PURGE_PATIENCE_US;
    reclaim.stage = PURGING;
    reclaim.purges++;
    numaPurgeSoon();
    aeCreateTimeEvent(server.el, PURGE_POLL_MS * reclaim.purges, wakeWhenPurged, NULL, NULL);
}

static numaNode *nextToPack(void) {
    numaNode *worst = NULL;
    long long holes = 0;
    numaForEachNode(node) {
        if (reclaim.packed_arenas >> node->arena & 1) continue;
        holes += numaHoleBytes(node);
        if (!worst || numaHoleBytes(node) > numaHoleBytes(worst)) worst = node;
    }
    return holes > numaAllowedSlackBytes() / 4 ? worst : NULL;
}

/* Returns whether there is work now, for this task or for the movers. */
static int advanceRound(void) {
    if (reclaim.stage == MOVING || isWaitingForPurge()) return 0;
    numaMeasureNow();
    if (reclaim.stage == PURGING) {
        if (purgeHasLeft(numaAllowedSlackBytes() / 4) && reclaim.purges < MAX_PURGES && !numaPast(reclaim.gives_up_at)) {
            startPurge();
            return 0;
        }
        numaReadMemoryLimit();
        reclaim.stage = MOVING;
        reclaim.moved_before = movedBytes();
        return 1;
    }
    numaNode *node = nextToPack();
    if (node) {
        reclaim.packed_arenas |= 1U << node->arena;
        numaStartPass(node);
    } else {
        startPurge();
    }
    return node != NULL;
}

int numaCompactTask(monotime deadline) {
    if (!numaPassIsRunning()) return advanceRound();
    monotime began = getMonotonicUs();
    int more = numaPassTask(deadline);
    numa_move_stats.packing_time_us += min(getMonotonicUs() - began, NUMA_MAX_PRICED_US);
    return more || reclaim.stage != MOVING;
}

/* ---- Between rounds ---- */

static void followArrivals(const numaNode *node, nodeTrend *trend, monotime elapsed_us) {
    long long arrived = numa_placement_stats.nodes[node->arena].new_bytes + numa_move_stats.arrived_bytes[node->arena];
    long long departed = numa_move_stats.departed_bytes[node->arena];
    double kept = 1 - min((double)elapsed_us / REFILL_US, 1);
    trend->arrived_lately = kept * trend->arrived_lately + max(arrived - trend->arrived, 0);
    trend->departed_lately = kept * trend->departed_lately + max(departed - trend->departed, 0);
    if (arrived > trend->arrived) trend->arrived_at = getMonotonicUs();
    trend->arrived = arrived;
    trend->departed = departed;
}

/* Where keys come and go, there are always holes that are about to be filled. Packing those costs
 * more than all the moves, and the pages that it frees are soon faulted in again. */
static long long holesWorthAPass(const numaNode *node, const nodeTrend *trend) {
    double arrived = trend->arrived_lately, resident = numaUsageOf(node)->resident;
    int is_near = node->tier == NUMA_TIER_NEAR;
    double refilled = is_near ? min(arrived, resident * MOST_REFILLED_NEAR) : arrived;
    int can_wait = numaMemoryLimitEffect() == NUMA_LIMIT_IS_FAR && (!is_near || numaResidentIsWithinBudget());
    if (can_wait && getMonotonicUs() - trend->arrived_at < STILL_ARRIVING_US)
        refilled = max(refilled, min(REFILLS_AWAITED * arrived, resident * MOST_AWAITED));
    return max(numaToleratedHoleBytes(node), (long long)refilled);
}

static void followTrend(const numaNode *node, nodeTrend *trend, monotime now) {
    /* A round is only a pause in a demotion. */
    int is_shrinking = numaUsageOf(node)->used < trend->used - MIN_SHRINK_BYTES ||
                       (reclaim.stage != MOVING && reclaim.packed_arenas >> node->arena & 1);
    if (is_shrinking && now - trend->shrank_at >= SHRINK_GAP_US) trend->shrinking_since = now;
    if (is_shrinking) trend->shrank_at = now;
    if (numaPassIsRunning() || numaHoleBytes(node) < holesWorthAPass(node, trend)) trend->tolerable_at = now;
    trend->used = numaUsageOf(node)->used;
}

static int wantsCompaction(const numaNode *node, const nodeTrend *trend, monotime now) {
    /* A server that tiers nothing leaves its fragmentation to activedefrag, as stock does. */
    if (node == numaHome() && !numaHasBudget() && !home_has_lost_keys) return 0;
    if (numaHoleBytes(node) < holesWorthAPass(node, trend)) return 0;
    /* Packing keys that are about to leave is wasted, but a long run of deletions must show results. */
    if (now - trend->shrank_at < SHRINK_GAP_US)
        return now - trend->shrinking_since >= LONG_SHRINK_US && numaHoleBytes(node) > numaUsageOf(node)->resident / 3;
    /* On a node that keeps its size, holes that have not lasted are about to be filled again. */
    return now - trend->shrank_at < LASTING_HOLES_US || now - trend->tolerable_at >= LASTING_HOLES_US;
}

void numaCompactCron(void) {
    static monotime last_cron;
    monotime now = getMonotonicUs();
    long long left_home = numa_move_stats.demoted.keys + numa_move_stats.lateral.keys;
    if (left_home > demoted_keys_seen) home_has_lost_keys = 1;
    else if (numaHoleBytes(numaHome()) < numaToleratedHoleBytes(numaHome())) home_has_lost_keys = 0;
    demoted_keys_seen = left_home;

    /* Moves whose holes were filled again have left no slack. */
    long long dealt_with = movedBytes() - numaSlackBytes();
    reclaim.moved_before = max(reclaim.moved_before, dealt_with);

    numaForEachNode(node) {
        nodeTrend *trend = &trends[node->arena];
        followArrivals(node, trend, now - last_cron);
        followTrend(node, trend, now);
        if (reclaim.stage == MOVING && !numaPassIsRunning() && !hasActiveChildProcess() && wantsCompaction(node, trend, now))
            numaStartPass(node);
        if (now - trend->shrank_at < LASTING_HOLES_US) numaArenaSortRecords(node->arena);
        /* A load frees faster than pages decay, and has no clients to keep waiting. */
        if (server.loading && numaHasBudget()) numaArenaPurge(node->arena);
        else numaArenaDecay(node->arena);
    }
    last_cron = now;
}

static void compactKeyNow(numaKey *key, void *context) {
    UNUSED(context);
    numaMoveKey(key, &(numaMove){.to = numaKeyNode(key), .purpose = NUMA_COMPACTING, .at_once = 1});
}

void numaCompactNow(void) {
    numaScan scan = {.packs_tables = 1};
    numaAbandonPass();
    numaForEachNode(node) numaArenaFlushCache(node->arena);
    numaScanAll(&scan, NUMA_ALL_ARENAS, NUMA_NO_DEADLINE, compactKeyNow, NULL);
    numa_move_stats.compactions++;
    monotime gives_up_at = getMonotonicUs() + PURGE_PATIENCE_US;
    do {
        numaArenaPurgeAll();
        numaMeasureNow();
    } while (purgeHasLeft(MIN_SHRINK_BYTES) && !numaPast(gives_up_at) && usleep(1000 * PURGE_POLL_MS) == 0);
}
