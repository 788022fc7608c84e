/* The moves that take more than one slice. They wait in line, urgent ones first, and one is in hand. */

#ifndef NUMA_MOVING_BACKLOG_H
#define NUMA_MOVING_BACKLOG_H

#include "engine/engine.h"
#include "moving/move.h"

typedef struct numaLargeMove {
    numaMove move;
    int dbid;
    const void *keyspace;       /* Only compared, */
    const robj *value;          /* as this is. */
    sds name;
    const numaNode *from, *last_seen_on;
    size_t bytes;
    int has_begun, was_replaced, is_module_value; /* Only while it is in hand. */
    int restarts, times_outgrown;
    int may_run_in_fork;
    int is_listed;
    monotime rests_until;
} numaLargeMove;

extern numaLargeMove *numa_in_hand; /* Or NULL. */
extern int numa_urgent_moves;       /* Waiting or in hand. */

/* Takes over a move from zmalloc(). Returns 0 if it only repeats one that is known. */
int numaAddToBacklog(numaLargeMove *large);
int numaBacklogIsEmpty(void);
int numaBacklogOnlyCompacts(void);  /* Also if it is empty. */

/* The move that is in hand, or next in line, among those that may run now; or NULL. */
numaLargeMove *numaNextInBacklog(void);
void numaTakeInHand(numaLargeMove *large);  /* Any other goes back in line. NULL to leave the hand empty. */
void numaEndMoveInHand(numaResult result);

/* The key in hand has changed nodes. Moves of it that were asked for later must still find it. */
void numaTellLaterMoves(void);

/* The key is getting a new value. */
void numaValueChanged(const numaDb *db, sds name);

/* Where a value was going under its former name, or NULL. */
numaNode *numaDestinationOf(const robj *val);

void numaBacklogFollowsSwap(int first_dbid, int second_dbid);

#endif
