/* Keys too large to move in one slice. They wait in a queue, and one is "in hand".
 * Clients run between slices and may do anything to it, so each slice finds it again
 * by name and checks that it is still the same value.
 *
 * The shell moves first, so that what is written meanwhile lands on the new node.
 * Only a string that migrates keeps its shell until the end: it can still be given up. */

#include "memory/relocate.h"
#include "memory/usage.h"
#include "engine/engine.h"
#include "placement/budget.h"
#include "moving/large.h"
#include "moving/move.h"
#include "moving/scheduler.h"
#include "moving/string_copy.h"

#define MAX_RESTARTS 3
#define REST_US (1000 * 1000)
#define MOVES_TO_SEARCH 64

typedef struct largeMove {
    numaMove move;
    int dbid;
    const void *keyspace;       /* Only compared, */
    const robj *value;          /* as this is. */
    sds name;
    const numaNode *from;
    const numaNode *last_seen_on;
    size_t bytes;
    int restarts, times_outgrown;
    int may_run_in_fork;
    int is_listed;              /* In 'listed'. */
    monotime rests_until;
} largeMove;

/* Urgent moves are at the front. A bound string asks to move at every access until it has.
 * So each move is listed once, and one that writes have defeated stays listed while it rests. */
static list queue, resting;
static listNode *last_urgent;
static rax *listed;

static struct {
    largeMove *large;           /* Out of the queue; or NULL. */
    int has_begun, is_module_value, was_replaced;
    numaCursor cursor;
} hand;

#define moveAt(node) ((largeMove *)listNodeValue(node))

int numaHasLargeMoves(void) {
    return hand.large || listLength(&queue) || numaHasLeftoverBuffer();
}

int numaModuleValueIsInHand(void) {
    return hand.is_module_value;
}

static int isOfKey(const largeMove *large, const void *keyspace, sds name) {
    return large->keyspace == keyspace && !sdscmp(large->name, name);
}

/* This goes by name, because a new value can have all the addresses of the one before. */
void numaValueChanged(const numaDb *db, sds name) {
    if (hand.has_begun && isOfKey(hand.large, numaKeyspaceOf(db), name)) hand.was_replaced = 1;
}

/* A key is most often renamed just after it was written. */
numaNode *numaDestinationOf(const robj *val) {
    const listNode *node = last_urgent;
    for (int left = MOVES_TO_SEARCH; node && left--; node = node->prev)
        if (moveAt(node)->value == val) return moveAt(node)->move.to;
    return hand.large && hand.large->value == val ? hand.large->move.to : NULL;
}

static void followSwap(largeMove *large, int first, int second) {
    if (large->dbid == first || large->dbid == second) large->dbid = first + second - large->dbid;
}

void numaLargeMovesFollowSwap(int first_dbid, int second_dbid) {
    if (first_dbid == second_dbid) return;
    if (hand.large) followSwap(hand.large, first_dbid, second_dbid);
    for (listNode *node = listFirst(&queue); node; node = node->next) followSwap(moveAt(node), first_dbid, second_dbid);
}

/* ---- The queue ---- */

static sds listingOf(const largeMove *large) {
    const uintptr_t kind[] = {(uintptr_t)large->keyspace, large->move.to->arena, large->move.part, large->move.is_urgent};
    return sdscatsds(sdsnewlen(kind, sizeof(kind)), large->name);
}

static void discard(largeMove *large) {
    if (large->is_listed) {
        sds listing = listingOf(large);
        raxRemove(listed, (unsigned char *)listing, sdslen(listing), NULL);
        sdsfree(listing);
    }
    sdsfree(large->name);
    zfree(large);
}

static void enqueue(largeMove *large) {
    if (!large->move.is_urgent) {
        listAddNodeTail(&queue, large);
    } else if (last_urgent) {
        listInsertNode(&queue, last_urgent, large, 1);
        last_urgent = last_urgent->next;
    } else {
        last_urgent = listFirst(listAddNodeHead(&queue, large));
    }
}

static largeMove *dequeue(listNode *node) {
    largeMove *large = moveAt(node);
    if (node == last_urgent) last_urgent = node->prev;
    listDelNode(&queue, node);
    return large;
}

numaResult numaDeferMove(numaKey *key, const numaMove *move) {
    NUMA_HOME_SCOPE();
    int is_string = numaIsString(numaKeyValue(key)), is_new = move->purpose == NUMA_PLACING;
    largeMove *large = zmalloc(sizeof(*large));
    /* The child shares no new value's pages, and a string's are only read. */
    *large = (largeMove){
        .move = *move, .dbid = key->db->id, .keyspace = numaKeyspaceOf(key->db), .name = sdsdup(numaKeyName(key)),
        .from = numaKeyNode(key), .may_run_in_fork = move->is_urgent && (is_new || is_string)};

    numaWalk walk;
    numaWalkBegin(&walk, move->purpose, move->to->arena, NUMA_NO_DEADLINE);
    walk.part = move->part;
    if (is_new || !is_string) numaWalkShell(key);
    numaWalkEnd();
    large->value = numaKeyValue(key);
    large->last_seen_on = numaKeyNode(key);
    large->bytes = walk.bytes;

    if (!listed) listed = raxNew();
    sds listing = listingOf(large);
    large->is_listed = raxTryInsert(listed, (unsigned char *)listing, sdslen(listing), NULL, NULL);
    sdsfree(listing);
    if (!large->is_listed && !large->bytes && !move->requester) {
        discard(large);
        return NUMA_NOT_NEEDED;
    }
    enqueue(large);
    numa_urgent_moves += move->is_urgent;
    numaWake();
    return NUMA_DEFERRED;
}

/* ---- The key in hand ---- */

static void startAgain(void) {
    numaAbandonStringCopy();
    numaCursorReset(&hand.cursor);
    hand.has_begun = hand.is_module_value = hand.was_replaced = 0;
}

static largeMove *emptyHand(void) {
    largeMove *large = hand.large;
    startAgain();
    hand.large = NULL;
    return large;
}

/* Fails too if something else has moved the key since: the later move wins. */
static int findAgain(const largeMove *large, numaKey *key) {
    numaDb *db = numaDbById(large->dbid);
    return db && numaKeyspaceOf(db) == large->keyspace && numaFindKey(db, large->name, key) &&
           numaKeyNode(key) == large->last_seen_on;
}

/* Other keys may have taken the room while this one waited. Only a string has not begun to move yet. */
static int hasLostItsRoom(const largeMove *large, const numaKey *key) {
    return !hand.has_begun && numaIsString(numaKeyValue(key)) && numaKeyNode(key) != large->move.to &&
           numaRoomBytes(large->move.to) < (long long)numaKeySize(key->db, key->entry);
}

/* Moves of a string that were asked for after this one must still find it. */
static void tellLaterMoves(const largeMove *large) {
    for (const listNode *node = listFirst(&queue); node; node = node->next) {
        largeMove *later = moveAt(node);
        if (isOfKey(later, large->keyspace, large->name)) later->from = later->last_seen_on = large->last_seen_on;
    }
}

/* A string that is set anew can be so again before any copy ends. So the key goes now,
 * and each of its values is placed after it, as with any key on that node. */
static numaResult handOverToPlacing(largeMove *large, numaKey *key) {
    numaDeferMove(key, &(numaMove){.to = large->move.to, .purpose = NUMA_PLACING, .is_urgent = 1});
    large->last_seen_on = numaKeyNode(key);
    tellLaterMoves(large);
    return numaCountMove(&large->move, large->from, numaKeySize(key->db, key->entry));
}

/* Does what a change to the value calls for. NUMA_DEFERRED if the move is not over. */
static numaResult copeWithChanges(largeMove *large, numaKey *key, numaCopyState state, int was_replaced) {
    const robj *val = numaKeyValue(key);
    startAgain();
    if (state == NUMA_COPY_IS_OUTGROWN) {
        large->times_outgrown++;
    } else if (was_replaced && large->move.purpose == NUMA_PLACING) {
        enqueue(emptyHand());
    } else if (was_replaced && numaIsString(val) && numaKeyNode(key) != large->move.to) {
        return hasLostItsRoom(large, key) ? numaCountFailure(NUMA_NODE_FULL) : handOverToPlacing(large, key);
    } else if (++large->restarts > MAX_RESTARTS) {
        return numaCountFailure(NUMA_CHANGED);
    }
    return NUMA_DEFERRED;
}

/* NUMA_DEFERRED if it needs more work. */
static numaResult workOn(largeMove *large, monotime deadline) {
    numaKey key;
    if (!findAgain(large, &key)) return NUMA_NOT_NEEDED;
    if (numaIsOpen(&key)) return numaCountFailure(NUMA_PINNED);
    int was_replaced = hand.has_begun && (hand.was_replaced || numaKeyValue(&key) != large->value);
    numaCopyState state = was_replaced ? NUMA_COPY_IS_SPOILED : numaStringCopyState(numaKeyValue(&key));
    if (state != NUMA_COPY_IS_GOOD) return copeWithChanges(large, &key, state, was_replaced);
    if (hasLostItsRoom(large, &key)) return numaCountFailure(NUMA_NODE_FULL);

    /* A string that grows faster than slices copy it would take all of DRAM. Its own
     * reallocations have by now cost more than one copy does. */
    int cannot_wait = large->times_outgrown > MAX_RESTARTS && numa_budget_is_pressed;
    int is_string = numaIsString(numaKeyValue(&key));
    numaWalk walk;
    numaWalkBegin(&walk, large->move.purpose, large->move.to->arena, deadline);
    walk.part = large->move.part;
    int done = !is_string || numaCopyString(&key, cannot_wait ? NUMA_NO_DEADLINE : deadline);
    if (done) {
        numaWalkShell(&key);
        done = numaWalkValue(&key, &hand.cursor);
    }
    numaWalkEnd();
    if (numaTakeBackIfValueStayed(&key, &hand.cursor, large->from)) return numaCountFailure(NUMA_UNSUPPORTED);

    large->bytes += walk.bytes;
    large->last_seen_on = numaKeyNode(&key);
    large->value = numaKeyValue(&key);
    hand.has_begun = 1;
    hand.is_module_value = numaIsModuleValue(large->value);
    if (done && is_string) tellLaterMoves(large);
    return done ? numaCountMove(&large->move, large->from, large->bytes) : NUMA_DEFERRED;
}

static void finish(numaResult result) {
    largeMove *large = emptyHand();
    numa_urgent_moves -= large->move.is_urgent;
    if (large->move.requester) large->move.on_end(large->move.requester, result);
    large->rests_until = getMonotonicUs() + REST_US;
    if (result == NUMA_CHANGED) listAddNodeTail(&resting, large);
    else discard(large);
}

static void endRests(void) {
    while (listLength(&resting) && numaPast(moveAt(listFirst(&resting))->rests_until)) {
        discard(moveAt(listFirst(&resting)));
        listDelNode(&resting, listFirst(&resting));
    }
}

/* Returns whether a move that may run now is in hand. */
static int takeInHand(void) {
    int in_fork = hasActiveChildProcess();
    if (hand.large && (!in_fork || hand.large->may_run_in_fork)) return 1;

    listNode *node = listFirst(&queue);
    while (in_fork && node && moveAt(node)->move.is_urgent && !moveAt(node)->may_run_in_fork) node = node->next;
    if (!node || (in_fork && !moveAt(node)->may_run_in_fork)) return 0;
    largeMove *next = dequeue(node);
    if (hand.large) enqueue(emptyHand());
    hand.large = next;
    return 1;
}

int numaLargeMoveTask(monotime deadline) {
    endRests();
    while (!numaLeftoverBufferTask(deadline)) {
        if (!takeInHand()) return 0;
        if (numaHasLeftoverBuffer()) continue;
        numaResult result = workOn(hand.large, deadline);
        if (result != NUMA_DEFERRED) finish(result);
        if (numaPast(deadline)) break;
    }
    return numaHasLargeMoves();
}
