/* For the engines: walks of the structures that they have in common. Each
 * returns 1 when done and 0 when the slice is over. */

#ifndef NUMA_ENGINE_WALK_PARTS_H
#define NUMA_ENGINE_WALK_PARTS_H

#include "memory/relocate.h"
#include "engine/engine.h"

/* Walks an allocation that has this one pointer to it. */
#define NUMA_WALK_POINTER(pointer) do { \
    void *moved_ = numaWalkAlloc(pointer); \
    if (moved_) (pointer) = moved_; \
} while (0)

/* Measuring changes nothing, except that a module's defrag callback may copy its value whenever it is called. */
static inline int numaWalkMustSkip(const numaKey *key) {
    if (numa_walk->purpose != NUMA_MEASURING) return numaIsOpen(key);
    return numaIsModuleValue(numaKeyValue(key)) && (numaIsOpen(key) || numaInModuleCall());
}

static inline sds numaWalkSds(sds s) {
    char *block = sdsAllocPtr(s), *moved;
    ptrdiff_t header = s - block;
    return (moved = numaWalkAlloc(block)) ? moved + header : NULL;
}

/* Walks the record of a packed value. */
static inline void numaWalkRecord(void **contents) {
    void *moved = numaWalkAlloc((void *)~(uintptr_t)*contents);
    if (moved) *contents = (void *)~(uintptr_t)moved;
}

/* Handles one element of a tree, and returns 0 if it must be called again for it. */
typedef int numaElementWalker(raxIterator *ri, void *context);

/* Walks a tree's nodes and elements. If the slice ends, '*resume' is left naming
 * the element to go on from; it is NULL before and after. */
int numaWalkTree(rax **tree, sds *resume, numaElementWalker *walk_element, void *context);

/* Whether the element that we stopped in is this one. It may have been deleted since. */
int numaIsResumingAt(const raxIterator *ri, sds stopped_in);

/* The caller has walked the header of each. A list's may get a new address all the same. */
int numaWalkList(void **list, numaCursor *cursor);
int numaWalkStream(stream *s, numaCursor *cursor);

#endif
