/* Estimates from a sample of the keys. */

#ifndef NUMA_HEAT_CENSUS_H
#define NUMA_HEAT_CENSUS_H

#include "engine/packed_values.h"
#include "heat/heat.h"
#include "heat/holdings.h"

typedef struct numaCensus {
    double bytes_by_score[NUMA_SCORES], small_bytes_by_score[NUMA_SCORES], bytes_by_heat[NUMA_HEATS];
    double bytes_by_learned_score[NUMA_SCORES];
    double plain_bytes[NUMA_OBSTACLES]; /* On the compressed node. */
    double small_bytes, pinned_bytes, keys;
    double barred_bytes;                /* Of those by score: what caps keep from coming near. */
} numaCensus;
#define NUMA_CENSUS_KEYS 2048

typedef numaNode *numaPinFinder(const numaDb *db, sds name);

typedef struct numaSampledKey {
    const numaKey *key;
    double weight;                  /* How many keys it stands for. */
    size_t bytes, middle_bytes;     /* On its own node; and on 'middle_node', if it is split. */
    const numaNode *middle_node;
    int is_fixed, is_giant;
} numaSampledKey;

/* Shows about so many keys, and then the largest. */
typedef void numaSampleVisitor(const numaSampledKey *sampled, void *context);
void numaSampleKeys(long keys, numaPinFinder *pin_of, numaSampleVisitor *visit, void *context);

/* Adds the sampled keys to 'holdings' too, from which a daemon works out learned scores.
 * If that is NULL, 'bytes_by_learned_score' is filled instead. */
numaCensus *numaTakeCensus(long keys, size_t min_size, numaPinFinder *pin_of, numaHoldings *holdings);

#endif
