/* A key's class: its history, which changes only at a hit, and the time since.
 * It is 10 * history + idle step, and that step is floor(log2(64 * half-lives since the last hit)), from 0 to 9.
 *
 *     0, 1    not hit since it was loaded; since it was created
 *     2-11    a count of up to 1.5, 2, 3, 4, 6, 8, 12, 16, 24 or 32 after its last hit, which ended
 *             a pause of a 16th of a half-life or more
 *     12-21   the same, with no such pause
 *     22-29   a count of up to 128, 512, 2,048 and so on */

#ifndef NUMA_HEAT_CLASSES_H
#define NUMA_HEAT_CLASSES_H

#include "heat/heat.h"

#define NUMA_WARM_HISTORIES 10
#define NUMA_HOT_HISTORIES 8
enum {
    NUMA_HISTORY_LOADED,
    NUMA_HISTORY_NEWBORN,
    NUMA_HISTORY_AFTER_PAUSE,
    NUMA_HISTORY_IN_A_RUN = NUMA_HISTORY_AFTER_PAUSE + NUMA_WARM_HISTORIES,
    NUMA_HISTORY_HOT = NUMA_HISTORY_IN_A_RUN + NUMA_WARM_HISTORIES,
    NUMA_HISTORIES = NUMA_HISTORY_HOT + NUMA_HOT_HISTORIES
};
#define NUMA_IDLE_STEPS 10
#define NUMA_CLASSES (NUMA_HISTORIES * NUMA_IDLE_STEPS)

static inline int numaHistoryOf(const robj *val) {
    int code = numaCarriesHeat(val) ? numaCodeOf(numaHeatBits(val)) : NUMA_NEVER_HIT, step = code - NUMA_IN_A_RUN;
    if (step < 0) return code == NUMA_NEWBORN ? NUMA_HISTORY_NEWBORN : NUMA_HISTORY_LOADED;
    int first = code >= NUMA_AFTER_PAUSE ? NUMA_HISTORY_AFTER_PAUSE : NUMA_HISTORY_IN_A_RUN;
    if (code >= NUMA_AFTER_PAUSE) step = code - NUMA_AFTER_PAUSE;
    /* Quick hits give a whole count or one just under it, and the two must be of one history. */
    step = max(step - 1, 0);
    if (step < NUMA_WARM_STEPS) return first + (step >> (NUMA_STEP_BITS - 1));
    return NUMA_HISTORY_HOT + min((step - NUMA_WARM_STEPS) >> (NUMA_STEP_BITS + 1), NUMA_HOT_HISTORIES - 1);
}

static inline int numaClassOf(robj *val) {
    unsigned ticks = numaCarriesHeat(val) ? numaIdleTicks(val) : NUMA_TICK_MASK;
    return numaHistoryOf(val) * NUMA_IDLE_STEPS + min(31 - __builtin_clz(ticks | 1), NUMA_IDLE_STEPS - 1);
}

#endif
