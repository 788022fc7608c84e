/* The sources that scan the keyspace for keys to move to another node. */

#ifndef NUMA_MOVING_SCANS_H
#define NUMA_MOVING_SCANS_H

#include "moving/slices.h"

/* Orders filter the first. The second takes each key to where a new one would go. The third is for tests. */
extern numaSource numa_sweep;
extern const numaSource numa_rescan, numa_churn;

/* Brings pinned keys to their nodes; and if 'respreads', places all others again by the strategy. */
void numaRescan(int respreads);

extern int numa_debug_churn;

#endif
