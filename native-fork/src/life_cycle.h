/* What the periodic work shares with the slices. */

#ifndef NUMA_LIFE_CYCLE_H
#define NUMA_LIFE_CYCLE_H

#include "machine/base.h"

extern monotime numa_cron_ran_at;

#endif
