/* What the executor needs of a node. Both are called within a walk, which names the destination and the deadline. */

#ifndef NUMA_MOVING_NODE_H
#define NUMA_MOVING_NODE_H

#include "engine/engine.h"

typedef struct numaNodeType {
    /* Stores the key on the node, from where the cursor stands. Returns 1 when done, and 0 when the slice is over. */
    int (*write)(numaKey *key, numaCursor *cursor);
    /* Puts the value of a key that is leaving back into the engine's own form. NULL if it never has another. */
    void (*read)(numaKey *key);
    /* A larger key takes so long to write that it needs a slice to itself. 0 if the walk alone decides. */
    size_t quick_bytes;
} numaNodeType;

const numaNodeType *numaTypeOfNode(const numaNode *node);

/* For a key on the compressed node: whether a new dictionary may serve it. */
int numaIsWorthPackingAgain(const numaKey *key);
void numaOfferAsSample(numaKey *key, void *context);

#endif
