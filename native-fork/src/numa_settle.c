/* Moves that must wait for the end of a command. While it runs, the command holds
 * pointers into its keys, and a value that came as an argument is still shared
 * with the client. */

#include "numa_internal.h"

#define KEPT_CAPACITY 64

typedef struct unsettledKey {
    numaKeyMemo memo;
    numaNode *node;
    numaSettlement how;
    size_t bytes;
} unsettledKey;

size_t numa_unsettled_keys;
long long numa_unsettled_bytes; /* Of new keys that are leaving the home node. */
static unsettledKey *queue;
static size_t capacity;

/* Takes the new note into the last one if that is about the same key and covers it. */
static int mergesWithLast(const dictEntry *entry, numaNode *node, numaSettlement how) {
    if (!numa_unsettled_keys) return 0;
    unsettledKey *last = &queue[numa_unsettled_keys - 1];
    if (last->memo.entry != entry) return 0;
    if (how == NUMA_SETTLE_MIGRATE && last->how != NUMA_SETTLE_WHOLE) {
        last->node = node;
        last->how = how;
        return 1;
    }
    return how == NUMA_SETTLE_SHELL || (how == last->how && node == last->node);
}

void numaSettleLater(redisDb *db, const dictEntry *entry, numaNode *node, numaSettlement how, size_t bytes) {
    NUMA_HOME_SCOPE();
    numaKeyMemo memo = numaRememberKey(db, entry);
    int same_key = numa_unsettled_keys && queue[numa_unsettled_keys - 1].memo.hash == memo.hash;
    if (same_key && !bytes && mergesWithLast(entry, node, how)) return;

    if (numa_unsettled_keys == capacity) {
        capacity = max(2 * capacity, KEPT_CAPACITY);
        queue = zrealloc(queue, sizeof(*queue) * capacity);
    }
    queue[numa_unsettled_keys++] = (unsettledKey){memo, node, how, bytes};
    numa_unsettled_bytes += bytes;
}

static void settle(const unsettledKey *unsettled) {
    numaKey key;
    if (!numaRecallKey(&unsettled->memo, &key)) return;

    if (unsettled->how == NUMA_SETTLE_WHOLE) {
        /* This costs no more than building the value did, so it is not sliced. */
        numaMoveKey(&key, &(numaMove){.to = unsettled->node, .purpose = NUMA_PLACING, .at_once = 1});
    } else if (unsettled->how == NUMA_SETTLE_SHELL) {
        numaWalk walk;
        numaWalkBegin(&walk, NUMA_PLACING, unsettled->node->arena, NUMA_NO_DEADLINE);
        numaWalkShell(&key);
        numaWalkEnd();
    } else if (!hasActiveChildProcess()) {
        numaMigrateKey(&key, unsettled->node);
    }
}

/* The caller must know that nobody holds a pointer into the keyspace. */
void numaSettleKeys(void) {
    for (size_t i = 0; i < numa_unsettled_keys; i++) {
        numa_unsettled_bytes -= queue[i].bytes;
        settle(&queue[i]);
    }
    numa_unsettled_keys = 0;
    if (capacity > KEPT_CAPACITY) {
        zfree(queue);
        queue = NULL;
        capacity = 0;
    }
}

/* A command may end inside another, as when clients are served during a slow script. */
void numaSettleKeysIfSafe(void) {
    if (!server.in_nested_call && !server.module_ctx_nesting && !server.loading) numaSettleKeys();
}
