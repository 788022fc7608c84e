/* The sources that scan the keyspace for keys to move. */

#ifndef NUMA_MOVING_SCANS_H
#define NUMA_MOVING_SCANS_H

#include "moving/slices.h"

extern numaSource numa_sweep;   /* Orders filter this one. */
extern const numaSource numa_rescan, numa_survey, numa_repack, numa_churn;

/* Brings pinned keys to their nodes, and empties a hosted node that is off, and gives the disk what it had refused.
 * If 'respreads', it places all other keys again too. */
void numaRescan(int respreads);
int numaIsRescanning(void);

/* Packs again what a new dictionary may serve better. */
void numaRepack(void);

extern int numa_debug_churn;

#endif
