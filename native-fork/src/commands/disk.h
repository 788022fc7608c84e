/* The disk node: its switch, its periodic work and its figures. */

#ifndef NUMA_COMMANDS_DISK_H
#define NUMA_COMMANDS_DISK_H

#include "heat/census.h"
#include "commands/reply.h"

void numaStartDiskNode(void);   /* Exits if it is asked for and cannot be had. */
void numaDiskCron(void);
void numaResetDiskStats(void);
void numaMapDisk(numaMap *map, const numaCensus *by_arena);
sds numaCatDiskInfo(sds info);

#endif
