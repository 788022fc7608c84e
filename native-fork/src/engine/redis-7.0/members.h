/* The members of a sorted set. */

#ifndef NUMA_REDIS_MEMBERS_H
#define NUMA_REDIS_MEMBERS_H

#include "engine/engine.h"

/* Walks the name and the node of the skiplist, but not the entry. */
void numaWalkMember(zskiplist *zsl, dictEntry *entry);

#endif
