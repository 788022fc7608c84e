/* Moves that must wait for the end of a command. */

#ifndef NUMA_MOVING_SETTLE_H
#define NUMA_MOVING_SETTLE_H

#include "memory/relocate.h"
#include "engine/engine.h"

/* The caller must know that nobody holds a pointer into the keyspace. */
void numaSettleKeys(void);
void numaSettleKeysSoFar(void); /* Within a command: all but the values that it still shares. */

/* For a value that the command itself built, or for the shell of one that is in place. */
void numaSettleLater(numaDb *db, const numaEntry *entry, numaNode *node, numaPart part, size_t bytes);

/* For a value that is older than the command. Only an urgent one moves during a fork. */
void numaMigrateLater(numaDb *db, const numaEntry *entry, numaNode *node);
void numaMigrateUrgently(numaDb *db, const numaEntry *entry, numaNode *node);

#endif
