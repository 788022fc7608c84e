/* Wins dead space back, by appending what is live in the emptiest segments to the log again. */

#ifndef NUMA_STORE_CLEANER_H
#define NUMA_STORE_CLEANER_H

#include "machine/base.h"

/* Begins to read some segments, if there is enough dead space and none is being cleaned. */
void numaStartCleaningIfDue(void);
void numaCleanerCron(void);

int numaCleaningIsReady(void);
void numaCleanSome(void);   /* For a few microseconds. */

#endif
