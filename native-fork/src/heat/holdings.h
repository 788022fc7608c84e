/* The keys of a census, added up by kind, node, class, size and weight. */

#ifndef NUMA_HEAT_HOLDINGS_H
#define NUMA_HEAT_HOLDINGS_H

#include "heat/kinds.h"

#define NUMA_HOLDING_BITS 12

typedef struct numaHolding {
    uint8_t kind;           /* Its index in numaKinds(). */
    int8_t arena;           /* -1 for keys that cannot move. */
    uint16_t key_class;
    uint16_t weight;        /* Of their prefix, in percent. */
    float keys, bytes;
} numaHolding;

typedef struct numaHoldings {
    int count;
    numaHolding rows[1 << NUMA_HOLDING_BITS];
    struct { uint32_t id; uint16_t row; } index[2 << NUMA_HOLDING_BITS];
} numaHoldings;

/* Good until the next call. */
numaHoldings *numaEmptyHoldings(void);
void numaAddHolding(numaHoldings *holdings, const numaEntry *entry, size_t bytes, double weight, int is_fixed);

#endif
