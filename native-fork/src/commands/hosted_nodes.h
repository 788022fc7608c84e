/* What the compressed node and the disk node share: being switched on and off, and some figures. */

#ifndef NUMA_COMMANDS_HOSTED_NODES_H
#define NUMA_COMMANDS_HOSTED_NODES_H

#include "heat/census.h"
#include "commands/reply.h"

/* Whether so many values, which would take so many more bytes, have room on the other nodes. */
int numaMayEmpty(const numaNode *node, long long values, long long bytes, const char **err);

/* After its switch has been set. '*node' is NULL until it is first on. */
int numaApplyHostedNode(numaNode *const *node, int is_on, const char **err);

void numaHostedNodesCron(void);
void numaMapHostedNode(numaMap *map, const numaNode *node, int is_on, const numaCodecStats *stats, const numaCensus *by_arena);

#endif
