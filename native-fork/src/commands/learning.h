/* The part of a sample that a policy learns from. Kinds are counted only within a minute of
 * such a sample, and NUMA.STATS RESET leaves them alone.
 *
 *     clock               millionths of a half-life since the start
 *     keys_per_sample     how many keys each sampled one stands for; hits_per_sample likewise
 *     kinds               for each: id (never used twice), signature (the same in every process), type
 *                         (empty for the kind that takes all other keys), expires, births; hits and deaths
 *                         as flat pairs of a class and a counter; holdings as flat rows of node (-1 for
 *                         keys that cannot move), class, keys and bytes; with rules, a weight for each row
 *     has_long_chains     whether a list or stream that could be split was used in the last ten minutes
 *     has_large_collections   the same for hashes, sets and sorted sets
 *     sweep, on_hit, by_birth
 *                         counters of CPU time_us, keys seen, and keys and bytes moved. Only STEADY sweeps count
 *     compaction_us       a counter
 *     queued_births       a counter of keys that fitted into the queue of births; unqueued_births did not */

#ifndef NUMA_COMMANDS_LEARNING_H
#define NUMA_COMMANDS_LEARNING_H

#include "heat/holdings.h"
#include "commands/reply.h"

void numaMapLearning(numaMap *sample, const numaHoldings *holdings, long sampled_keys);

#endif
