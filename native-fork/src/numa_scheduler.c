/* When moving gets the main thread. The length of a slice bounds the latency that
 * it adds; a separate share of the CPU bounds its cost while clients are busy.
 *
 * A slice runs just before the event loop sleeps, when the replies have been written.
 * Redis does not get there while a command is in progress, even a slow script or a
 * load that serves other clients, so nobody holds a pointer into the keyspace. */

#include "numa_internal.h"

#define SLICE_US 100
#define EMPTY_SLICE_US 3    /* A shorter one found nothing to do. */
#define LOAD_STEPS_PER_SLICE 128
#define BUSY_FOR_US 10000   /* Clients count as busy this long after a command. */

typedef int numaTask(monotime deadline);
static numaTask *const tasks[] = {
    numaJobTask, numaHitQueueTask, numaSweepTask, numaPinScanTask, numaRespreadTask, numaCompactTask, numaChurnTask};
#define TASKS (sizeof(tasks) / sizeof(tasks[0]))

const long long numa_slice_bounds_us[NUMA_SLICE_BUCKETS] = {50, 100, 250, 500, 1000, 2500, 10000, -1};

static struct {
    int has_work, timer_is_set, slice_is_due;
    unsigned next_task;
    long long commands_seen;
    monotime command_at, busy_until, credited_at;
    double credit_us;
} scheduler;

/* Tasks take turns. A large key holds the others up, because they plan with node
 * sizes that do not show it yet. Returns whether work is left. */
static int runTasks(monotime deadline) {
    for (unsigned idle = 0; idle < TASKS;) {
        if (numaLargeMoveTask(deadline) || numaPast(deadline)) return 1;
        int more = tasks[scheduler.next_task++ % TASKS](deadline);
        idle = more || numaHasLargeMoves() ? 0 : idle + 1;
    }
    return 0;
}

static void countSlice(long long duration_us) {
    int bucket = 0;
    while (bucket < NUMA_SLICE_BUCKETS - 1 && duration_us > numa_slice_bounds_us[bucket]) bucket++;
    numa.stats.slice_buckets[bucket]++;
    numa.stats.slices++;
    numa.stats.time_us += duration_us;
    numa.stats.slice_max_us = max(numa.stats.slice_max_us, duration_us);
    latencyAddSampleIfNeeded("numa-slice", duration_us / 1000);
}

/* A lone command, such as a monitor's INFO, does not make the clients busy. */
static void noteCommands(monotime now) {
    long long commands = server.stat_numcommands - scheduler.commands_seen;
    if (!commands) return;
    if (commands > 1 || now - scheduler.command_at < BUSY_FOR_US) scheduler.busy_until = now + BUSY_FOR_US;
    scheduler.commands_seen = server.stat_numcommands;
    scheduler.command_at = now;
}

/* How long moving must wait to keep within its share; 0 if it may go on. */
static int waitMs(monotime now) {
    double share = numa_settings.migration_cpu / 100.0;
    noteCommands(now);

    /* Timers fire on whole milliseconds, so up to one's worth may be saved up. */
    scheduler.credit_us = min(scheduler.credit_us + (now - scheduler.credited_at) * share, 1000 * share);
    scheduler.credited_at = now;
    if (now >= scheduler.busy_until) scheduler.credit_us = 0;
    if (scheduler.credit_us >= 0) return 0;
    return 1 + (int)(min(-scheduler.credit_us / share, BUSY_FOR_US) / 1000);
}

/* Only says when a slice is due, and keeps the event loop from sleeping through it. */
static int tick(aeEventLoop *loop, long long id, void *data) {
    UNUSED(loop), UNUSED(id), UNUSED(data);
    if (!scheduler.has_work) {
        scheduler.timer_is_set = 0;
        return AE_NOMORE;
    }
    int wait_ms = waitMs(getMonotonicUs());
    scheduler.slice_is_due = !wait_ms;
    return wait_ms;
}

void numaBeforeSleep(void) {
    if (numa_unsettled_keys) numaSettleKeysIfSafe();
    /* A module thread that yields may still have a key open. */
    if (!scheduler.slice_is_due || server.module_ctx_nesting) return;
    scheduler.slice_is_due = scheduler.has_work = 0;
    /* While paused, numaCron() looks again ten times a second. */
    if (numaPauseReason()) return;

    monotime start = getMonotonicUs();
    int more = runTasks(start + SLICE_US);
    long long duration_us = getMonotonicUs() - start;
    /* A client whose job just ended may have another in its pipeline. The loop has worked
     * out how long to sleep before it runs that, so the timer must still be set. */
    scheduler.has_work = more || listLength(server.unblocked_clients);
    scheduler.credit_us -= duration_us;
    if (more || duration_us >= EMPTY_SLICE_US) countSlice(duration_us);
}

/* No slice runs during a load, yet the budget must hold. This is called between
 * two keys or commands. Clients are not being served, so no share applies. */
void numaLoadStep(void) {
    static unsigned steps;
    if (numa_unsettled_keys) numaSettleKeys();
    if (!numa_active || ++steps % LOAD_STEPS_PER_SLICE || !numaHasBudget() || hasActiveChildProcess()) return;
    monotime deadline = getMonotonicUs() + SLICE_US;
    if (!numaLargeMoveTask(deadline) && !numaSweepTask(deadline)) numaCompactTask(deadline);
}

/* Says that there may be work. */
void numaWake(void) {
    scheduler.has_work = 1;
    if (scheduler.timer_is_set) return;
    NUMA_HOME_SCOPE();
    scheduler.timer_is_set = aeCreateTimeEvent(server.el, 0, tick, NULL, NULL) != AE_ERR;
}
