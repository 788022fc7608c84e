/* Runs the server's real controller of pressure and its real slices, on a clock that the simulation owns.
 * The two sides share one array of doubles; controller.ts names its fields in the same order. */

#include "machine/clock.h"
#include "moving/slices.h"
#include "placement/pressure.h"

#define NODES 2
#define SOURCES 4
#define BATCH_US 8      /* What a source does between two looks at the clock. */
#define LOOP_US 5       /* A turn of the event loop. */

typedef struct shared {
    /* Readings. */
    double now, budget, budget_percent, near, immovable, limit, headroom, in_fork, is_compacting, is_purging;
    struct { double resident, settled, holes, dirty, arrived, departed; } nodes[NODES];
    /* The verdict. */
    double held, demote_to, is_urgent, bulk_moves_wait, limit_effect, rank, compact, purge;
    double full_above, over_above;
    /* Slices. */
    double until, share, has_clients, stall_chance, ignores_deadline, owed_us[SOURCES], longest_slice_us;
} shared;

static shared *io;
static numaPressure pressure;
static numaPace pace;
static monotime clock_us;
static long long thread_us, commands;
static uint32_t seed;

static monotime readClock(void) {
    return clock_us;
}
monotime (*getMonotonicUs)(void) = readClock;

long long numaThreadCpuUs(void) {
    return thread_us;
}

/* Works off what the model has done. Now and then the kernel runs something else meanwhile. */
static void work(int source, monotime deadline) {
    do {
        io->owed_us[source] -= BATCH_US;
        thread_us += BATCH_US;
        clock_us += BATCH_US;
        seed = seed * 1664525 + 1013904223;
        if (seed < io->stall_chance * UINT32_MAX) clock_us += seed % (3 * NUMA_MS);
    } while (io->owed_us[source] > 0 && (io->ignores_deadline || !numaPast(deadline)));
}

#define SOURCE(n) \
    static int isReady##n(void) { return io->owed_us[n] > 0; } \
    static void next##n(monotime deadline) { work(n, deadline); } \
    static const numaSource source##n = {.is_ready = isReady##n, .next = next##n};
SOURCE(0) SOURCE(1) SOURCE(2) SOURCE(3)

/* The first stands for large moves, which hold the others up. */
static const numaSource *const sources[SOURCES] = {&source0, &source1, &source2, &source3};
static numaTurns turns;

void harnessStart(shared *memory, int first_seed) {
    io = memory;
    seed = first_seed;
    pressure = (numaPressure){0};
    pace = (numaPace){0};
    turns = (numaTurns){.sources = sources, .count = SOURCES};
    clock_us = 0;
}

/* The most near bytes at which the budget is still below the level. */
static long long lineOf(numaLevel level, const numaReadings *readings) {
    long long below = 0, at = 2 * readings->budget + (1 << 30);
    while (at - below > 1) {
        long long middle = (below + at) / 2;
        *(numaLevelOf(middle, readings->budget, readings->budget_percent > 0) < level ? &below : &at) = middle;
    }
    return readings->budget ? below : LLONG_MAX;
}

static void runSlices(void) {
    clock_us = max(clock_us, (monotime)io->now);
    io->longest_slice_us = 0;
    for (int more = 1; more && clock_us < io->until; clock_us += LOOP_US) {
        commands += io->has_clients ? 2 : 0;
        int wait_ms = numaWaitMs(&pace, io->share, commands, pressure.verdict.is_urgent, clock_us);
        clock_us += wait_ms * NUMA_MS;
        if (wait_ms) continue;
        long long cpu_us = 0;
        more = numaRunTurns(&turns, clock_us + NUMA_SLICE_US, &cpu_us);
        pace.credit_us -= cpu_us;
        io->longest_slice_us = max(io->longest_slice_us, cpu_us);
    }
}

/* One step of the controller, and then slices for as long as 'until' is ahead. */
void harnessStep(void) {
    numaReadings readings = {
        .budget = io->budget, .budget_percent = io->budget_percent, .near = io->near, .immovable = io->immovable,
        .limit = io->limit, .headroom = io->headroom, .in_fork = io->in_fork, .is_compacting = io->is_compacting,
        .is_purging = io->is_purging, .node_count = NODES};
    for (int i = 0; i < NODES; i++)
        readings.nodes[i] = (numaNodeReadings){
            .is_near = i == NUMA_HOME, .resident = io->nodes[i].resident, .settled = io->nodes[i].settled,
            .holes = io->nodes[i].holes, .dirty = io->nodes[i].dirty, .arrived = io->nodes[i].arrived,
            .departed = io->nodes[i].departed};

    const numaVerdict *verdict = numaPressureStep(&pressure, &readings, io->now);
    io->held = verdict->held;
    io->demote_to = verdict->demote_to;
    io->is_urgent = verdict->is_urgent;
    io->bulk_moves_wait = verdict->bulk_moves_wait;
    io->limit_effect = verdict->limit_effect;
    io->rank = verdict->rank;
    io->compact = verdict->compact;
    io->purge = verdict->purge;
    io->full_above = lineOf(NUMA_FULL, &readings);
    io->over_above = lineOf(NUMA_OVER, &readings);
    if (io->until > io->now) runSlices();
}
