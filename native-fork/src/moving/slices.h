/* How sources of keys share the main thread. The length of a slice bounds the latency that it adds;
 * a separate share of the CPU bounds the cost. This knows no keys and no engine. */

#ifndef NUMA_MOVING_SLICES_H
#define NUMA_MOVING_SLICES_H

#include "machine/base.h"

#define NUMA_SLICE_US 100

/* A queue or a scan, with the filter that says which of its keys go where. */
typedef struct numaSource {
    int (*is_ready)(void);
    /* Passes a batch of keys through its filter to the executor. It stops soon after the deadline. */
    void (*next)(monotime deadline);
    long long *cpu_us;      /* Where its time is counted, or NULL. */
} numaSource;

/* They take turns, but for the first, which holds the others up whenever it is ready. */
typedef struct numaTurns {
    const numaSource *const *sources;
    unsigned count, next;
} numaTurns;

/* Returns whether work is left, and adds the CPU time that was taken to '*cpu_us'. */
int numaRunTurns(numaTurns *turns, monotime deadline, long long *cpu_us);

/* All zero to start. Take the time of each slice off the credit. */
typedef struct numaPace {
    double credit_us;
    long long commands;
    monotime credited_at, command_at, busy_until;
} numaPace;

/* How long moving must wait to keep within its share of the CPU, which counts only while clients are
 * busy and nothing is urgent. 'commands' is the count of those that they have run. */
int numaWaitMs(numaPace *pace, double share, long long commands, int is_urgent, monotime now);

#endif
