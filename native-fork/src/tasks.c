/* The points at which keys may move, and the sources that share them. */

#include "machine/clock.h"
#include "memory/arena.h"
#include "store/cleaner.h"
#include "compression/groups.h"
#include "engine/packed_values.h"
#include "placement/budget.h"
#include "moving/awaited.h"
#include "moving/backlog.h"
#include "moving/compaction.h"
#include "moving/control.h"
#include "moving/elements.h"
#include "moving/executor.h"
#include "moving/growth.h"
#include "moving/middles.h"
#include "moving/queues.h"
#include "moving/replication_buffer.h"
#include "moving/scans.h"
#include "moving/scheduler.h"
#include "moving/settle.h"
#include "commands/jobs.h"
#include "life_cycle.h"

#define CRON_US (100 * NUMA_MS)
#define MAX_TICK_MS (3600 * 1000)

static void clean(monotime deadline) {
    UNUSED(deadline);
    numaCleanSome();
    numaStartCleaningIfDue();
}

static const numaSource cleaning = {numaCleaningIsReady, clean, NULL};

/* A large key holds the others up, because they plan with node sizes that do not show it yet. */
static const numaSource *const sources[] = {
    &numa_large_moves, &numa_jobs, &numa_hit_keys, &numa_chains_in_use, &numa_born_keys, &numa_sweep,
    &numa_rescan, &numa_compaction, &numa_unpacked_keys, &numa_survey, &numa_repack, &numa_awaited_moves, &cleaning,
    &numa_touched_elements, &numa_collections_in_use, &numa_cold_elements, &numa_large_compactions, &numa_replication_blocks,
    &numa_churn};

/* Returns whether work is left. */
static int runSlice(long long length_us) {
    static numaTurns turns = {.sources = sources};
    turns.count = numaPauseReason() ? 1 : sizeof(sources) / sizeof(sources[0]);
    return numaRunSlice(&turns, length_us);
}

static void moveBeforeSleep(void) {
    /* Valkey does not count a command that blocks, and active defrag may move its key meanwhile. */
    numaForgetChainHits();
    if (numaInModuleCall()) return;
    if (numa_unsettled_keys) numaSettleKeysIfSafe();
    if (numa_catch_up_is_due && !server.loading) numaPackOverflow();
    int is_due = numaTakeDueSlice();
    if (server.loading) is_due = numa_catch_up_is_due = 0;
    /* An untiered server has nothing to control, but its jobs must still be answered. */
    if (numa_active && (is_due || numa_catch_up_is_due)) numaControl();
    numa_catch_up_is_due = 0;
    /* A client whose job just ended may have another in its pipeline. The loop has worked
     * out how long to sleep before it runs that, so the timer must still be set. */
    if (is_due && (runSlice(NUMA_SLICE_US) || listLength(server.unblocked_clients))) numaWake();
    if (numa_debug_pack_all && numa_store_is_open) {
        numaFlushLog();
        numaDropEndedReads();
    }
    /* A cluster's test runs dozens of servers, most of them empty. */
    if (numa_debug_churn && !numaPauseReason() && numaTotalKeys()) numaWakeSoon();
}

void numaBeforeSleep(void) {
    moveBeforeSleep();
    numaStartIo();
}

static void runCron(void) {
    numaArenaRefreshStats();
    numaCron();
}

/* A script, a transaction or a pipeline can write without end before the event loop gets a turn.
 * So new keys are settled on the way, and while DRAM is short the writer pays for the moves that it causes. */
void numaCatchUp(void) {
    if (numaInModuleCall() || server.loading) return;
    NUMA_HOME_SCOPE();
    numa_catch_up_is_due = 0;
    long long owed_us = numaCollectWritersDebtUs();
    if (numa_unsettled_keys) numaSettleKeysSoFar();
    numaPackOverflow();
    if (!owed_us || (!numaHasBudget() && !numa_urgent_moves)) return;

    /* The cron does not run until a long command ends. */
    if (numaNow() - numa_cron_ran_at > CRON_US + CRON_US / 5) runCron();
    else numaControl();
    if (!numa_verdict->is_urgent && !numa_verdict->dram_is_short && !numa_urgent_moves) return;
    numa_may_ask_modules++;
    runSlice(owed_us);
    numa_may_ask_modules--;
    numaWake();
}

static int roundGoesOn(void) {
    return numa_verdict->bulk_moves_wait && !numaPauseReason();
}

/* Works until there is nothing to do, as an idle server would between two crons. Pages decay by the real clock. */
static void workOneTick(void) {
    while (numaIsTraining()) usleep(NUMA_MS);
    runCron();
    for (int more = 1; more || roundGoesOn(); numaControl()) {
        if (numaArenasAreBeingPurged()) usleep(NUMA_SLICE_US);
        /* Moves that wait for a round are still to be done when it ends. */
        more = (runSlice(NUMA_SLICE_US) && !numa_debug_churn) || roundGoesOn();
        if (numaIoUnderWay() && !numaDeviceHangs() && !numa_debug_churn) {
            numaAwaitIo();
            more = 1;
        }
    }
    if (numa_store_is_open) numaSettleStore();
    numaArenaPurgeAll();
}

/* NUMA.DEBUG TICK milliseconds */
void numaDebugTickCommand(client *c) {
    long ms;
    if (getRangeLongFromObjectOrReply(c, c->argv[2], 0, MAX_TICK_MS, &ms, "the time must be from 0 to 3600000 milliseconds") != C_OK ||
        numaIsCalledByModule(c)) return;
    NUMA_HOME_SCOPE();
    numaSettleKeys();
    numa_may_ask_modules++; /* As the event loop may. */
    for (long long left = ms * NUMA_MS; left > 0; left -= CRON_US) {
        numaAdvanceClock(min(left, CRON_US));
        if (numa_active) workOneTick();
    }
    runCron();
    numa_may_ask_modules--;
    addReply(c, shared.ok);
}
