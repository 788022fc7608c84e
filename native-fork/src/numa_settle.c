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

/* By hash, where a key's note may be, so that a script which writes the same keys
 * over and over does not grow the queue. It has 'capacity' places and no collision
 * handling: a collision makes a second note, and at length a larger table. */
static size_t *positions;

static unsettledKey *noteFor(const numaKeyMemo *memo) {
    size_t position = capacity ? positions[memo->hash & (capacity - 1)] : 0;
    if (position >= numa_unsettled_keys) return NULL;
    unsettledKey *note = &queue[position];
    return note->memo.entry == memo->entry && note->memo.hash == memo->hash && note->memo.db == memo->db ? note : NULL;
}

static void resize(size_t new_capacity) {
    capacity = new_capacity;
    queue = zrealloc(queue, sizeof(*queue) * capacity);
    zfree(positions);
    positions = zcalloc(sizeof(*positions) * capacity);
    for (size_t i = 0; i < numa_unsettled_keys; i++) positions[queue[i].memo.hash & (capacity - 1)] = i;
}

/* 'bytes' is the size of a new key that is leaving the home node, else 0. */
void numaSettleLater(redisDb *db, const dictEntry *entry, numaNode *node, numaSettlement how, size_t bytes) {
    NUMA_HOME_SCOPE();
    numaKeyMemo memo = numaRememberKey(db, entry);
    unsettledKey *note = noteFor(&memo);
    if (!note) {
        if (numa_unsettled_keys == capacity) resize(max(2 * capacity, KEPT_CAPACITY));
        positions[memo.hash & (capacity - 1)] = numa_unsettled_keys;
        note = &queue[numa_unsettled_keys++];
        *note = (unsettledKey){memo, node, how, 0};
    } else if (bytes || how == NUMA_SETTLE_MIGRATE || note->how == NUMA_SETTLE_SHELL) {
        /* Otherwise the earlier note knows better where the key is going, and covers all of it. */
        note->node = node;
        note->how = how;
    }
    if (!bytes) return;
    numa_unsettled_bytes += (long long)bytes - (long long)note->bytes;
    note->bytes = bytes;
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
    NUMA_HOME_SCOPE();
    for (size_t i = 0; i < numa_unsettled_keys; i++) {
        numa_unsettled_bytes -= queue[i].bytes;
        settle(&queue[i]);
    }
    numa_unsettled_keys = 0;
    if (capacity > KEPT_CAPACITY) resize(KEPT_CAPACITY);
}

/* A command may end inside another, as when clients are served during a slow script. */
void numaSettleKeysIfSafe(void) {
    if (!server.in_nested_call && !server.module_ctx_nesting && !server.loading) numaSettleKeys();
}
