#include "machine/clock.h"
#include "moving/slices.h"

#define BUSY_FOR_US (10 * NUMA_MS)  /* Clients count as busy this long after a command. */

static const numaSource *nextReady(numaTurns *turns) {
    if (turns->sources[0]->is_ready()) return turns->sources[0];
    for (unsigned tried = 1; tried < turns->count; tried++) {
        const numaSource *source = turns->sources[1 + turns->next++ % (turns->count - 1)];
        if (source->is_ready()) return source;
    }
    return NULL;
}

int numaRunTurns(numaTurns *turns, monotime deadline, long long *cpu_us) {
    const numaSource *first = turns->sources[0], *source = nextReady(turns);
    for (long long began = source ? numaThreadCpuUs() : 0; source; source = nextReady(turns)) {
        do source->next(deadline);
        while (!numaPast(deadline) && (source == first || !first->is_ready()) && source->is_ready());

        long long spent = numaThreadCpuUs() - began;
        began += spent;
        *cpu_us += spent;
        if (source->cpu_us) *source->cpu_us += spent;
        if (numaPast(deadline)) return 1;
    }
    return 0;
}

int numaWaitMs(numaPace *pace, double share, long long commands, int is_urgent, monotime now) {
    if (commands != pace->commands) {
        /* A lone command, such as a monitor's INFO, does not make the clients busy. */
        if (commands - pace->commands > 1 || now - pace->command_at < BUSY_FOR_US) pace->busy_until = now + BUSY_FOR_US;
        pace->commands = commands;
        pace->command_at = now;
    }
    /* Timers fire on whole milliseconds, so up to one's worth may be saved up. */
    pace->credit_us = min(pace->credit_us + (now - pace->credited_at) * share, NUMA_MS * share);
    pace->credited_at = now;
    if (now >= pace->busy_until || is_urgent) pace->credit_us = 0;
    return pace->credit_us >= 0 ? 0 : 1 + (int)(min(-pace->credit_us / share, BUSY_FOR_US) / NUMA_MS);
}
