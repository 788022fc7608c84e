/* Keys that must stay on one node. */

#ifndef NUMA_PLACEMENT_PINS_H
#define NUMA_PLACEMENT_PINS_H

#include "engine/engine.h"

typedef struct numaPinPattern {
    sds glob;
    numaNode *node;
} numaPinPattern;

extern size_t numa_bindings;
extern long long numa_binding_changes;
numaNode *numaBindingOf(const numaDb *db, sds name);
numaNode *numaPinOf(const numaDb *db, sds name);
int numaPinPatternOf(sds name); /* Its index, or -1. */
void numaBind(const numaDb *db, sds name, numaNode *node);
int numaUnbind(const numaDb *db, sds name);
int numaBindIfUnbound(int dbid, sds name, numaNode *node);

typedef void numaBindingVisitor(int dbid, sds name, const numaNode *node, void *context);
void numaVisitBindings(numaBindingVisitor *visit, void *context);

int numaSetPinPatterns(const numaPinPattern *patterns, int count);
const numaPinPattern *numaPinPatterns(int *count);

#endif
