/* The server alone holds the budget, and waits for no daemon. It demotes the keys that rank lowest:
 * as a daemon has taught it, or else the coldest. It never promotes. */

#include "memory/arena.h"
#include "heat/census.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "placement/strategy.h"
#include "moving/compaction.h"
#include "moving/control.h"
#include "moving/lease.h"
#include "moving/orders.h"
#include "moving/scheduler.h"

static numaReadings readings;
static int has_ordered;

static void step(void) {
    /* During a load, a daemon's commands are refused. */
    readings.is_paused = numaLeaseHolder()[0] && !numaDaemonIsActing() && !server.loading;
    readings.in_fork = hasActiveChildProcess();
    readings.has_large_moves = numaHasLargeMoves();
    readings.is_compacting = numaIsCompacting();
    readings.is_purging = numaArenasAreBeingPurged();
    /* Each stage of a round goes by what the one before has left. */
    if (numa_verdict->bulk_moves_wait && !readings.is_compacting && !readings.is_purging && !readings.in_fork) {
        numaMeasureNow();
        numaReadMemoryLimit();
    }
    for (int arena = 0; arena < numa.node_count; arena++) {
        readings.nodes[arena].arrived = numa_placement_stats.nodes[arena].new_bytes + numa_move_stats.arrived_bytes[arena];
        readings.nodes[arena].departed = numa_move_stats.departed_bytes[arena];
    }
    numaJudgePressure(&readings);
    readings.is_asked_to_fit = 0;

    if (numa_verdict->compact != NUMA_NO_NODE) numaStartCompaction(&numa.nodes[numa_verdict->compact]);
    if (numa_verdict->purge) numaArenaPurgeInBackground();
    if (numa_verdict->bulk_moves_wait && !readings.in_fork) numaWakeSoon();
}

/* Keys that tie on the last score get an order of their own, or they would leave in place of colder
 * ones that the scan reaches later. */
static void orderDemotion(numaNode *to, const double *bytes_by_score) {
    long long excess = numaNearBytes() - numa_verdict->demote_to;
    double colder = 0;
    int last = 0, count = 0;
    while (last < NUMA_SCORES - 1 && colder + bytes_by_score[last] < excess) colder += bytes_by_score[last++];

    numaOrder orders[NUMA_MOVES_PER_SLOT];
    numaForEachNode(node) {
        if (node->tier != NUMA_TIER_NEAR || !numaKeyCount(node) || count == NUMA_MOVES_PER_SLOT) continue;
        numaOrder order = {
            .from = node, .to = to, .max_score = NUMA_SCORES - 1, .is_learned = 1, .max_learned_score = last - 1,
            .max_bytes = excess, .floor = max(numaSettledBytes(node) - excess, 0)};
        orders[count++] = order;
        order.max_learned_score = last;
        order.max_bytes = excess - (long long)colder;
        orders[count++] = order;
    }
    numaReplaceOrders(NUMA_SERVER_SLOT, orders, count);
    has_ordered = 1;
}

static void rankAndDemote(void) {
    double bytes_by_score[NUMA_SCORES] = {0}, movable = 0;
    numaNode *to = numaNearestFarNode(NUMA_MIN_ROOM_BYTES);
    numaCensus *census = numaTakeCensus(to ? NUMA_CENSUS_KEYS : 0, 0, numaPinOf, NULL);
    numaForEachNode(node) {
        for (int score = 0; node->tier == NUMA_TIER_NEAR && score < NUMA_SCORES; score++) {
            bytes_by_score[score] += census[node->arena].bytes_by_learned_score[score];
            movable += census[node->arena].bytes_by_learned_score[score];
        }
    }
    zfree(census);
    readings.immovable = numaNearBytes() - (long long)movable;
    step();
    if (!to) numaCountFailure(NUMA_NODE_FULL);
    else if (numa_verdict->demote_to) orderDemotion(to, bytes_by_score);
}

void numaControl(void) {
    NUMA_HOME_SCOPE();
    step();
    if (numa_verdict->rank) rankAndDemote();
    /* An order that was left standing would later take keys by a score that no longer holds. */
    if (has_ordered && !numa_verdict->demote_to) {
        numaReplaceOrders(NUMA_SERVER_SLOT, NULL, 0);
        has_ordered = 0;
    }
}

void numaFitBudget(void) {
    readings.is_asked_to_fit = 1;
}
