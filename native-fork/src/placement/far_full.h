/* What happens once far memory is full: numa-far-full-policy. */

#ifndef NUMA_PLACEMENT_FAR_FULL_H
#define NUMA_PLACEMENT_FAR_FULL_H

#include "engine/engine.h"

enum { NUMA_SPILL, NUMA_AS_MAXMEMORY };
extern int numa_far_full_policy;
extern configEnum numa_far_full_policies[];

/* Call it just after a measurement. */
void numaFarFullCron(void);

/* The name of the policy in effect, which is 'spill' wherever the other cannot apply. */
const char *numaFarFullPolicyName(void);

#endif
