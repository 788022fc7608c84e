/* A block of the replication buffer is written once and sent while it is still in the CPU's cache. After that,
 * only a replica that has fallen behind reads it. So it gives way to any key: like a large new value, it is
 * born far once DRAM is filling. Blocks from before then follow, oldest first.
 *
 * Only plain memory will do, since the engine reads the blocks in place. */

#include "memory/relocate.h"
#include "engine/engine.h"
#include "placement/budget.h"
#include "moving/lease.h"
#include "moving/move.h"
#include "moving/replication_buffer.h"

static numaCounter far_bytes;
static int may_move;

/* The last block that was looked at. Ids only grow and blocks are freed from the head, so the id tells if 'node' is still there. */
static struct { listNode *node; long long id; } passed = {NULL, -1};

static numaNode *farNodeFor(size_t bytes) {
    if (!numa_active || numaLevelWith(bytes, 0) < NUMA_FILLING) return NULL;
    numaForEachNode(node)
        if (node->tier == NUMA_TIER_FAR && !node->host && numaRoomBytes(node) > (long long)bytes) return node;
    return NULL;
}

void *numaAllocReplicationBlock(size_t size, size_t *usable) {
    const numaNode *far = farNodeFor(size);
    NUMA_SCOPE(far ? far->arena : NUMA_STAY_HOME);
    void *block = zmalloc_usable(size, usable);
    if (numaIsFar(block)) numaCounterAdd(&far_bytes, zmalloc_size(block));
    return block;
}

/* A whole backlog is freed on another thread. */
void numaFreeReplicationBlock(void *block) {
    if (numaIsFar(block)) numaCounterAdd(&far_bytes, -(long long)zmalloc_size(block));
    zfree(block);
}

long long numaFarReplicationBytes(void) {
    return numaCounterGet(&far_bytes);
}

/* ---- Blocks that were born near ---- */

static replBufBlock *blockOf(const listNode *node) {
    return listNodeValue(node);
}

static listNode *nextBlock(void) {
    listNode *first = listFirst(server.repl_buffer_blocks);
    return first && blockOf(first)->id <= passed.id ? listNextNode(passed.node) : first;
}

/* One that is too large to copy in a slice stays until it is trimmed. */
static size_t bytesToMove(replBufBlock *block) {
    return numaIsFar(block) || block->size > NUMA_LARGE_BLOCK ? 0 : zmalloc_size(block);
}

/* An I/O thread may be reading the blocks that a replica has yet to get. */
static int nextBlockIsReady(void) {
    const listNode *next = may_move ? nextBlock() : NULL;
    if (!next || blockOf(next)->id >= numaFirstUnsentBlock()) return 0;
    size_t bytes = bytesToMove(blockOf(next));
    return !bytes || (farNodeFor(bytes) && !numaBulkMovesMustWait() && numaFitsUnderLimit(bytes));
}

/* Replicas, the backlog and its index all point to the list's node, which stays. */
static void moveBlock(listNode *node, const numaNode *far) {
    numaWalk walk;
    numaWalkBegin(&walk, NUMA_MIGRATING, far->arena, NUMA_NO_DEADLINE);
    void *moved = numaWalkAlloc(blockOf(node));
    numaWalkEnd();
    if (moved) listNodeValue(node) = moved;
    numaCounterAdd(&far_bytes, walk.bytes);
    numa_move_stats.departed_bytes[NUMA_HOME] += walk.bytes;
    numa_move_stats.arrived_bytes[far->arena] += walk.bytes;
}

static void passNextBlock(monotime deadline) {
    UNUSED(deadline);
    passed.node = nextBlock();
    passed.id = blockOf(passed.node)->id;
    size_t bytes = bytesToMove(blockOf(passed.node));
    const numaNode *far = bytes ? farNodeFor(bytes) : NULL;
    if (far) moveBlock(passed.node, far);
}

const numaSource numa_replication_blocks = {nextBlockIsReady, passNextBlock, NULL};

void numaReplicationBufferCron(void) {
    int is_paused = numaLeaseHolder()[0] && !numaDaemonIsActing();
    may_move = numaHasBudget() && !is_paused;
}
