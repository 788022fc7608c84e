/* Large hashes, sets and sorted sets, which may be split: the key, its index and the elements
 * in use are near, and the other elements are on a far node. An element's address says where it is. */

#ifndef NUMA_HEAT_COLLECTIONS_H
#define NUMA_HEAT_COLLECTIONS_H

#include "engine/elements.h"
#include "heat/heat.h"

#define NUMA_LARGE_COLLECTION 1024  /* Elements. */
#define NUMA_COLLECTIONS 1024

static inline int numaIsSplit(const numaEntry *entry) {
    const robj *val = numaEntryValue(entry);
    return numaHasTable(val) && numaIsMarked(val) && numaNodeOf(entry)->tier == NUMA_TIER_NEAR;
}

static inline uint32_t numaFarOnes(uint32_t arenas) {
    for (uint32_t left = arenas; left; left &= left - 1)
        if (numa.nodes[__builtin_ctz(left)].tier == NUMA_TIER_NEAR) arenas &= ~(left & -left);
    return arenas;
}

/* How the elements of a split key lie, from a sample of their addresses. */
typedef struct numaSplit {
    numaNode *far;          /* NULL if none was far. */
    size_t near_bytes, far_bytes;
} numaSplit;

numaSplit numaProbeSplit(const robj *val, size_t key_bytes);

/* What is known of a collection that is in use. It is only a help: any may be forgotten. */
typedef struct numaCollection {
    numaDb *db;             /* NULL if the place is free. */
    uint64_t hash;
    time_t used_at;
    size_t elements, element_bytes, ranked_bytes; /* The last two of a typical element. */
    numaNode *far;          /* Where its far elements are, if it is known to have any. */
    int hits, named_hits;   /* Lately; and those that went to single elements, and not through all or at random. */
    size_t last_count;      /* Of elements, at its last hit. */
    float removals;         /* Hits that left it smaller. They fade as the counts of its elements do. */
    int last_arena;         /* On which its last hit was counted. */
    int is_due;             /* To be tended. */
    numaEnd wanted_end;
    int end_is_moving;      /* Members had to be fetched when it was last wanted. */
    /* For the scan that sends elements away. */
    double half_lives;      /* For which its elements have been counted. */
    double credit;          /* The elements that it may look at. */
    size_t bucket, buckets_in_vain;
    int rests;              /* Until the next cron. */
    long long owed_bytes;   /* To an order that wanted the whole key. */
} numaCollection;

extern numaCollection numa_collections[NUMA_COLLECTIONS];
extern int numa_collections_are_known;  /* Any at all. */
extern int numa_collections_rest;       /* None has work for the scan. */
#define numaForEachCollection(each) \
    for (numaCollection *each = numa_collections; each < numa_collections + NUMA_COLLECTIONS; each++) if (each->db)

/* Makes a record if there is none. */
numaCollection *numaCollectionOf(numaDb *db, const numaEntry *entry);

/* Forgets the collection if its key is gone, or has no table any more. */
int numaFindCollection(numaCollection *collection, numaKey *key);

void numaMeasureCollection(numaCollection *collection, const numaEntry *entry);

static inline uint64_t numaElementId(const numaCollection *collection, uint64_t name_hash) {
    return collection->hash ^ name_hash;
}

/* Between the two lies a gap, so that a key is not split and joined by turns. */
int numaIsUsedByElement(const numaCollection *collection);
int numaIsUsedWhole(const numaCollection *collection);
int numaIsWorthSplitting(const numaDb *db, const numaEntry *entry);

#endif
