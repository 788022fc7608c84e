/* The jobs of NUMA.MIGRATE. */

#ifndef NUMA_COMMANDS_JOBS_H
#define NUMA_COMMANDS_JOBS_H

#include "engine/engine.h"
#include "moving/slices.h"

extern const numaSource numa_jobs;

int numaIsCalledByModule(client *c);    /* If so, it has replied. */
int numaCanMoveNowOrReply(client *c);
void numaReplyJobs(client *c);

#endif
