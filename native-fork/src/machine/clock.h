/* The clock that control goes by. Deadlines of slices go by the real one, getMonotonicUs(). */

#ifndef NUMA_MACHINE_CLOCK_H
#define NUMA_MACHINE_CLOCK_H

#include "machine/base.h"

#define NUMA_MS 1000LL
#define NUMA_SECOND (1000 * NUMA_MS)

/* In microseconds. It runs with the real clock, and tests can put it forward. */
monotime numaNow(void);
void numaAdvanceClock(long long us);

/* Unlike the clocks, this leaves out the time for which the kernel ran something else. */
long long numaThreadCpuUs(void);

#endif
