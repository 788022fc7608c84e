/* A slice runs just before the event loop sleeps, when the replies have been written.
 * Redis does not get there while a command is in progress, even a slow script or a
 * load that serves other clients, so nobody holds a pointer into the keyspace. */

#include "engine/engine.h"
#include "placement/budget.h"
#include "moving/backlog.h"
#include "moving/scheduler.h"

int numa_migration_cpu = 10;
int numa_catch_up_is_due;
const long long numa_slice_bounds_us[NUMA_SLICE_BUCKETS] = {50, 100, 250, 500, 1000, 2500, 10000, -1};

static struct {
    int has_work, timer_is_set, wakes_soon, slice_is_due;
    numaPace pace;
} scheduler;

const char *numaPauseReason(void) {
    if (server.loading) return "loading";
    return hasActiveChildProcess() ? "fork" : NULL;
}

/* Only says when a slice is due, and keeps the event loop from sleeping through it. */
static numaTimerDelay tick(aeEventLoop *loop, long long id, void *data) {
    UNUSED(loop), UNUSED(id), UNUSED(data);
    if (!(scheduler.timer_is_set = scheduler.has_work)) return AE_NOMORE;
    int wait_ms = numaWaitMs(&scheduler.pace, numa_migration_cpu / 100.0, server.stat_numcommands,
                             numa_verdict->is_urgent || numa_urgent_moves, getMonotonicUs());
    scheduler.slice_is_due = !wait_ms;
    return wait_ms;
}

void numaWake(void) {
    scheduler.has_work = 1;
    if (scheduler.timer_is_set) return;
    NUMA_HOME_SCOPE();
    scheduler.timer_is_set = aeCreateTimeEvent(server.el, 0, tick, NULL, NULL) != AE_ERR;
}

static numaTimerDelay wakeNow(aeEventLoop *loop, long long id, void *data) {
    UNUSED(loop), UNUSED(id), UNUSED(data);
    scheduler.wakes_soon = 0;
    numaWake();
    return AE_NOMORE;
}

void numaWakeSoon(void) {
    NUMA_HOME_SCOPE();
    if (!scheduler.wakes_soon) scheduler.wakes_soon = aeCreateTimeEvent(server.el, 1, wakeNow, NULL, NULL) != AE_ERR;
}

int numaTakeDueSlice(void) {
    if (!scheduler.slice_is_due) return 0;
    scheduler.slice_is_due = scheduler.has_work = 0;
    return 1;
}

static void countSlice(long long duration_us, long long cpu_us) {
    numaMoveStats *stats = &numa_move_stats;
    int bucket = 0;
    while (bucket < NUMA_SLICE_BUCKETS - 1 && duration_us > numa_slice_bounds_us[bucket]) bucket++;
    stats->slice_buckets[bucket]++;
    stats->slices++;
    stats->time_us += cpu_us;
    stats->slice_max_us = max(stats->slice_max_us, duration_us);
    stats->slice_max_cpu_us = max(stats->slice_max_cpu_us, cpu_us);
    numaReportLatency("numa-slice", duration_us);
}

int numaRunSlice(numaTurns *turns, long long length_us) {
    long long cpu_us = 0;
    monotime start = getMonotonicUs();
    int more = numaRunTurns(turns, start + length_us, &cpu_us);
    long long duration_us = getMonotonicUs() - start;
    scheduler.pace.credit_us -= cpu_us;
    if (more || cpu_us) countSlice(duration_us, min(cpu_us, duration_us));
    return more;
}
