/* Walking the values that are built on a hashtable. Each returns 1 when done and 0 when the slice is over. */

#ifndef NUMA_VALKEY_WALK_TABLES_H
#define NUMA_VALKEY_WALK_TABLES_H

#include "engine/engine.h"

int numaWalkSet(robj *o, numaCursor *cursor);
int numaWalkSortedSet(robj *o, numaCursor *cursor);
int numaWalkHash(robj *o, numaCursor *cursor);

/* Walks one element, and repairs all that points at it but its bucket. */
void numaWalkReference(robj *o, void **ref);

#endif
