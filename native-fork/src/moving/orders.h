/* Standing moves: the filter that says which keys to take from one node to another, and when to stop.
 * commands/order_arguments.h has the rules. */

#ifndef NUMA_MOVING_ORDERS_H
#define NUMA_MOVING_ORDERS_H

#include "engine/engine.h"
#include "moving/move.h"

#define NUMA_DAEMON_SLOTS 16
#define NUMA_SERVER_SLOT NUMA_DAEMON_SLOTS /* For holding the budget. */
#define NUMA_QUOTA_SLOT (NUMA_SERVER_SLOT + 1) /* For the floors and caps of prefixes. */
#define NUMA_MOVES_PER_SLOT 32
#define NUMA_MAX_ORDERS ((NUMA_QUOTA_SLOT + 1) * NUMA_MOVES_PER_SLOT)

typedef struct numaOrder {
    int slot;
    numaNode *from, *to;
    numaWay way;
    int min_score, max_score;
    int is_learned, min_learned_score, max_learned_score;
    int is_steady;
    long long max_bytes, min_size, floor, ceiling; /* A floor or ceiling of 0 is none. */
    double min_hits;
    /* Progress. */
    numaTotal moved;
    long long learned_score_sum, passed_over_bytes, seen_keys, last_lap;
    numaScan started_at;
    int has_started, exhausted, at_floor;
    long long budget_bytes;     /* That a steady order's floor and ceiling go with, or 0. */
    double budget_percent;
} numaOrder;

/* By way, the arenas that some order takes from. */
extern uint32_t numa_ordered_arenas[NUMA_WAYS];
#define numaIsOrderedFrom(arena, way) (numa_ordered_arenas[way] >> (arena) & 1)

extern numaOrder numa_orders[NUMA_MAX_ORDERS];
extern int numa_order_count;
#define numaForEachOrder(order) for (numaOrder *order = numa_orders; order < numa_orders + numa_order_count; order++)

void numaReplaceOrders(int slot, const numaOrder *orders, int count);
void numaCancelOrders(void);    /* The daemon's. */
void numaOrdersCron(void);

/* Notes that the lessons now in force are this slot's. They end with its orders. */
void numaSlotHasTaught(int slot);

int numaOrderIsRunning(numaOrder *order);
const char *numaOrderStateName(numaOrder *order);
int numaFitsUnderCeiling(numaOrder *order, long long bytes);

/* A key that orders are looking at. What is dear to find out is found once. Start with just 'db' and 'entry'. */
typedef struct numaCandidate {
    const numaDb *db;
    const numaEntry *entry;
    size_t bytes;
    int has_learned_score, learned_score;
} numaCandidate;

int numaOrderWants(numaOrder *order, numaCandidate *candidate);
void numaCarryOut(numaOrder *order, numaKey *key, const numaCandidate *candidate);

/* Moves each of the keys that an order of this way still wants. Returns how many it has looked at,
 * which is fewer if the slice is over. */
int numaCarryOutBatch(const numaKeyMemo *memos, int count, numaWay way, monotime deadline);
numaOrder *numaOrderFor(numaCandidate *candidate, numaWay way);

#endif
