/* The prefixes that an operator has given a floor, a cap or a weight. */

#ifndef NUMA_HEAT_PREFIXES_H
#define NUMA_HEAT_PREFIXES_H

#include "engine/engine.h"

#define NUMA_MAX_PREFIXES 32
#define NUMA_MAX_PREFIX_BYTES 100
#define NUMA_USUAL_WEIGHT 100

/* A size, or millionths of the budget. Both 0 for none. */
typedef struct numaAmount { long long bytes, millionths; } numaAmount;

typedef struct numaPrefixRule {
    char text[NUMA_MAX_PREFIX_BYTES];
    size_t length;
    numaAmount floor, cap;
    int weight;             /* In percent. */
} numaPrefixRule;

typedef struct numaPrefix {
    numaPrefixRule rule;
    /* The shares of its near keys that its floor holds, and of its far keys that its cap bars. No ranking can count on those. */
    double held_share, barred_share;
} numaPrefix;

extern numaPrefix numa_prefixes[NUMA_MAX_PREFIXES];
extern int numa_prefix_count;

void numaSetPrefixes(const numaPrefixRule *rules, int count);

/* The longest that the key's name begins with, or NULL. */
const numaPrefix *numaFindPrefix(const numaEntry *entry);
#define numaPrefixOf(entry) (numa_prefix_count ? numaFindPrefix(entry) : NULL)

static inline int numaWeightOfKey(const numaEntry *entry) {
    const numaPrefix *prefix = numaPrefixOf(entry);
    return prefix ? prefix->rule.weight : NUMA_USUAL_WEIGHT;
}

/* Keys rank by hits per byte, so one whose hits count twice ranks as one of half its size. */
static inline size_t numaRankedBytes(const numaEntry *entry, size_t bytes) {
    return numa_prefix_count ? max(bytes * NUMA_USUAL_WEIGHT / numaWeightOfKey(entry), 1) : bytes;
}

#endif
