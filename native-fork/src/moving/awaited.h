/* Moves that wait for their key's value to be read. They overlap, and end in the order in which they were asked for. */

#ifndef NUMA_MOVING_AWAITED_H
#define NUMA_MOVING_AWAITED_H

#include "store/reads.h"
#include "engine/engine.h"
#include "moving/move.h"

typedef struct numaAwaitedMove {
    numaMove move;
    numaRead *read;
    int dbid;
    const void *keyspace;   /* Only compared. */
    sds name;
    const numaNode *from;
} numaAwaitedMove;

void numaMoveOnceRead(const numaKey *key, const numaMove *move, numaRead *read);  /* Takes the read over. */
long numaAwaitedMoves(void);

/* Whatever scans for keys to move asks this before each batch. */
int numaAwaitsEnoughMoves(void);

/* The oldest, once its read is over; or NULL. */
const numaAwaitedMove *numaNextAwaitedMove(void);
void numaEndAwaitedMove(numaResult result);

#endif
