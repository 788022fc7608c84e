/* Moving the buffer of one large string, in slices. */

#ifndef NUMA_MOVING_STRING_COPY_H
#define NUMA_MOVING_STRING_COPY_H

#include "engine/engine.h"

typedef enum {
    NUMA_COPY_IS_GOOD,
    NUMA_COPY_IS_OUTGROWN,
    NUMA_COPY_IS_SPOILED    /* By a write of which we were not told where it fell. */
} numaCopyState;

/* Within a walk. Returns 1 once the buffer needs no more work. */
int numaCopyString(numaKey *key, monotime deadline);
numaCopyState numaStringCopyState(const robj *val);
void numaAbandonStringCopy(void);

/* What a finished or abandoned copy leaves is freed in slices too. */
int numaHasLeftoverBuffer(void);
void numaFreeLeftoverBuffer(monotime deadline);

#endif
