/* The compressed node: its switch, its periodic work and its figures. */

#ifndef NUMA_COMMANDS_COMPRESSION_H
#define NUMA_COMMANDS_COMPRESSION_H

#include "heat/census.h"
#include "commands/reply.h"

void numaCompressionCron(void);

/* Adds nothing unless the node has been switched on. */
void numaMapCompression(numaMap *map, const numaCensus *by_arena);
sds numaCatCompressionInfo(sds info);

#endif
