/* Keys that must stay on one node. */

#ifndef NUMA_PLACEMENT_PINS_H
#define NUMA_PLACEMENT_PINS_H

#include "engine/engine.h"

typedef struct numaPinPattern {
    sds glob;
    numaNode *node;
} numaPinPattern;

extern size_t numa_bindings;
numaNode *numaBindingOf(const numaDb *db, sds name);
numaNode *numaPinOf(const numaDb *db, sds name);
int numaPinPatternOf(sds name); /* Its index, or -1. */
void numaBind(const numaDb *db, sds name, numaNode *node);
int numaUnbind(const numaDb *db, sds name);
int numaSetPinPatterns(const numaPinPattern *patterns, int count);
const numaPinPattern *numaPinPatterns(int *count);

#endif
