/* The sources that need no scan: keys as they are hit, keys in the order of their birth, and keys that wait to be
 * packed again. Orders filter the first two. */

#ifndef NUMA_MOVING_QUEUES_H
#define NUMA_MOVING_QUEUES_H

#include "engine/engine.h"
#include "moving/slices.h"

extern const numaSource numa_hit_keys, numa_born_keys, numa_unpacked_keys;

/* Counters of the keys that were born while an order by birth stood. */
typedef struct numaBirthStats { long long queued, unqueued; } numaBirthStats;
extern numaBirthStats numa_birth_stats;

void numaOfferHit(numaDb *db, numaEntry *entry);
void numaQueueBirth(numaDb *db, const numaEntry *entry, size_t bytes);
void numaBirthsCron(void);

/* Brings the queue of unpacked keys within its bound, at once. */
void numaPackOverflow(void);

#endif
