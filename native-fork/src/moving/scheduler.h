/* When the event loop gives moving a slice. */

#ifndef NUMA_MOVING_SCHEDULER_H
#define NUMA_MOVING_SCHEDULER_H

#include "moving/move.h"
#include "moving/slices.h"

extern int numa_migration_cpu; /* In percent. */
extern const long long numa_slice_bounds_us[NUMA_SLICE_BUCKETS];

/* Why only urgent moves may run just now, or NULL. */
const char *numaPauseReason(void);

void numaWake(void);            /* There may be work. */
void numaWakeSoon(void);        /* The same, in a millisecond. */

/* Whether a slice is due. If so, call numaWake() again for any work that it leaves. */
int numaTakeDueSlice(void);

/* Returns whether work is left. */
int numaRunSlice(numaTurns *turns, long long length_us);

#endif
