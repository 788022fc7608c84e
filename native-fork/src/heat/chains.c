#include "heat/chains.h"

#define INDEX_BYTES_PER_BLOCK 48

typedef struct probe {
    int arena, blocks;
    numaNode *found;
} probe;

static void *probeBlock(void *block, void *context) {
    probe *state = context;
    if (state->blocks >= NUMA_END_BLOCKS && numaIsFar(block) && numaArenaOf(block) != state->arena)
        state->found = numaNodeOf(block);
    return state->found || ++state->blocks > NUMA_END_BLOCKS + NUMA_END_GROWTH_BLOCKS ? NULL : block;
}

numaNode *numaMiddleNode(const numaEntry *entry) {
    robj *val = numaEntryValue(entry);
    if (!numaIsLongChain(val) || numaNodeOf(entry)->tier != NUMA_TIER_NEAR) return NULL;
    for (int from_tail = 0; from_tail <= 1; from_tail++) {
        probe state = {numaArenaOf(entry), 0, NULL};
        numaVisitChain(val, from_tail, probeBlock, &state);
        if (state.found) return state.found;
    }
    return NULL;
}

size_t numaBytesWithoutMiddle(const robj *val, size_t bytes) {
    if (numaHasTable(val)) return min(bytes, numaIndexBytes(val));
    size_t blocks = numaChainLength(val);
    return min(bytes, bytes / blocks * 2 * NUMA_END_BLOCKS + blocks * INDEX_BYTES_PER_BLOCK);
}
