/* The limits on the process's memory, whichever node it is on. */

#ifndef NUMA_MACHINE_MEMORY_LIMIT_H
#define NUMA_MACHINE_MEMORY_LIMIT_H

#include "machine/base.h"

typedef struct numaLimit {
    const char *source;     /* Its name for users, or NULL if there is no limit. */
    long long bytes;
    long long headroom;     /* What all who share the limit can still take. May be negative. */
} numaLimit;

/* The one with the least headroom. Reads a dozen small files. */
numaLimit numaTightestLimit(void);

/* The lowest limit of our cgroups, or else all of the machine's memory. What others use plays no part. */
long long numaGrantedMemory(void);

/* Whether memory counts against a limit for as long as it is mapped, resident or not. */
int numaMappingsAreCharged(void);

#endif
