/* Moves that must wait for the end of a command. While it runs, the command holds
 * pointers into its keys, and a value that came as an argument is still shared
 * with the client. */

#include "placement/budget.h"
#include "moving/backlog.h"
#include "moving/executor.h"
#include "moving/settle.h"

#define KEPT_CAPACITY 64
#define MAX_BYTES_AT_ONCE (NUMA_LARGE_BLOCK * 3 / 2)
#define MAX_BACKLOG 2

typedef struct unsettledKey {
    numaKeyMemo memo;
    numaNode *node;         /* Or NULL. */
    numaPart part;
    size_t bytes;
    numaNode *migrate_to;   /* Afterwards; or NULL. */
    int is_urgent;
} unsettledKey;

size_t numa_unsettled_keys;
static unsettledKey *queue;
static size_t capacity;
static size_t held_back;    /* The first notes, which wait for the outermost command to end. */

/* By hash, where a key's note may be, so that a script which writes the same keys
 * over and over does not grow the queue. It has 'capacity' places and no collision
 * handling: a collision makes a second note, and at length a larger table. */
static size_t *positions;

static unsettledKey *noteFor(const numaKeyMemo *memo) {
    size_t position = capacity ? positions[memo->hash & (capacity - 1)] : 0;
    if (position >= numa_unsettled_keys) return NULL;
    unsettledKey *note = &queue[position];
    return numaIsSameKey(&note->memo, memo) ? note : NULL;
}

static void resize(size_t new_capacity) {
    capacity = new_capacity;
    queue = zrealloc(queue, sizeof(*queue) * capacity);
    zfree(positions);
    positions = zcalloc(sizeof(*positions) * capacity);
    for (size_t i = 0; i < numa_unsettled_keys; i++) positions[queue[i].memo.hash & (capacity - 1)] = i;
}

static unsettledKey *makeNote(numaDb *db, const numaEntry *entry) {
    NUMA_HOME_SCOPE();
    numaKeyMemo memo = numaRememberKey(db, entry);
    unsettledKey *note = noteFor(&memo);
    if (numaInCommand() > 1) numa_catch_up_is_due = 1;
    if (note) return note;

    if (numa_unsettled_keys == capacity) resize(max(2 * capacity, KEPT_CAPACITY));
    positions[memo.hash & (capacity - 1)] = numa_unsettled_keys;
    note = &queue[numa_unsettled_keys++];
    *note = (unsettledKey){.memo = memo};
    return note;
}

/* 'bytes' is the size of a new key that is leaving the home node, else 0. */
void numaSettleLater(numaDb *db, const numaEntry *entry, numaNode *node, numaPart part, size_t bytes) {
    unsettledKey *note = makeNote(db, entry);
    if (bytes || !note->node || note->part == NUMA_SHELL) {
        /* Otherwise the earlier note knows better where the key is going, and covers all of it. */
        note->node = node;
        note->part = part;
    }
    if (!bytes) return;
    numa_unsettled_bytes += (long long)bytes - (long long)note->bytes;
    note->bytes = bytes;
}

void numaMigrateLater(numaDb *db, const numaEntry *entry, numaNode *node) {
    makeNote(db, entry)->migrate_to = node;
}

void numaMigrateUrgently(numaDb *db, const numaEntry *entry, numaNode *node) {
    unsettledKey *note = makeNote(db, entry);
    note->migrate_to = node;
    note->is_urgent = 1;
}

/* A value of modest size costs no more to copy than it did to receive. A huge one goes in
 * slices, unless such values come faster than that while DRAM is short: then their writer waits. */
static int goesAtOnce(const numaKey *key) {
    const robj *val = numaKeyValue(key);
    if (numaIsModuleValue(val)) return 0;
    /* A large string that a reply still refers to can only be copied on the side. */
    if (numaHasOtherOwners(val) && numaIsFreeToMove(val)) return 0;
    if (numaKeySizeClosely(key->db, key->entry) <= MAX_BYTES_AT_ONCE) return 1;
    return numa_urgent_moves >= MAX_BACKLOG && (numa_verdict->is_urgent || !numaRoomBytes(numaHome()));
}

static void settle(const unsettledKey *note, numaKey *key) {
    if (note->node) {
        int at_once = note->part == NUMA_WHOLE_KEY && goesAtOnce(key);
        numaMoveKey(key, &(numaMove){.to = note->node, .purpose = NUMA_PLACING, .part = note->part, .at_once = at_once, .is_urgent = 1});
    }
    if (note->migrate_to)
        numaMoveKey(key, &(numaMove){.to = note->migrate_to, .purpose = NUMA_MIGRATING, .is_urgent = note->is_urgent});
}

static void settleFrom(size_t first, int hold_back_shared) {
    NUMA_HOME_SCOPE();
    held_back = first;
    for (size_t i = first; i < numa_unsettled_keys; i++) {
        numaKey key;
        int exists = numaRecallKey(&queue[i].memo, &key);
        if (exists && hold_back_shared && numaHasOtherOwners(numaKeyValue(&key))) {
            positions[queue[i].memo.hash & (capacity - 1)] = held_back;
            queue[held_back++] = queue[i];
            continue;
        }
        numa_unsettled_bytes -= queue[i].bytes;
        if (exists) settle(&queue[i], &key);
    }
    numa_unsettled_keys = held_back;
}

void numaSettleKeys(void) {
    NUMA_HOME_SCOPE();
    settleFrom(0, 0);
    if (capacity > KEPT_CAPACITY) resize(KEPT_CAPACITY);
}

void numaSettleKeysSoFar(void) {
    settleFrom(held_back, 1);
}

/* A command may end inside another, as when clients are served during a slow script. */
void numaSettleKeysIfSafe(void) {
    if (!numaInCommand() && !numaInModuleCall() && !server.loading) numaSettleKeys();
}
