/* What the executor needs of a node. 'write' and 'read' are called within a walk, which names the destination and the deadline. */

#ifndef NUMA_MOVING_NODE_H
#define NUMA_MOVING_NODE_H

#include "store/reads.h"
#include "engine/engine.h"

typedef struct numaNodeType {
    /* Stores the key on the node, from where the cursor stands. Returns 1 when done, and 0 when the slice is over. */
    int (*write)(numaKey *key, numaCursor *cursor);
    /* Puts the value of a key that is leaving back into the engine's own form. NULL if it never has another. */
    void (*read)(numaKey *key);
    /* A larger key takes so long to write that it needs a slice to itself. 0 if the walk alone decides. */
    size_t quick_bytes;
    /* Starts what 'read' would have to wait for, and returns NULL if that is nothing. NULL if it never waits. */
    numaRead *(*fetch)(const numaKey *key);
    int takes_records;  /* A packed value is written to it as it is. */
} numaNodeType;

const numaNodeType *numaTypeOfNode(const numaNode *node);

/* Set when a value had to stay in memory on the disk node, for lack of room. */
extern int numa_disk_refused_values;

/* For a key on the compressed node: whether a new dictionary may serve it. */
int numaIsWorthPackingAgain(const numaKey *key);
void numaOfferAsSample(numaKey *key, void *context);

#endif
