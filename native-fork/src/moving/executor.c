/* Clients run between the slices of a large move and may do anything to its key, so each slice
 * finds it again by name and checks that it is still the same value. The shell moves first, so that
 * what is written meanwhile lands on the new node. Only a string that migrates keeps its shell
 * until the end: it can still be given up. */

#include "heat/chains.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "moving/awaited.h"
#include "moving/backlog.h"
#include "moving/executor.h"
#include "moving/node.h"
#include "moving/scheduler.h"
#include "moving/string_copy.h"

#define MAX_RESTARTS 3
#define ONE_LONG_SLICE UINT64_MAX

static numaCursor cursor_in_hand;

/* ---- Whether a move may happen. NUMA_MOVED if nothing stands in the way. ---- */

static numaResult checkRoom(const numaNode *to, long long bytes) {
    if (numaRoomBytes(to) < bytes) return NUMA_NODE_FULL;
    return numaFitsUnderLimit(bytes) ? NUMA_MOVED : NUMA_AT_LIMIT;
}

static int isThere(const numaNode *key_node, const numaMove *move) {
    return (move->from ? move->from : key_node) == move->to;
}

/* 'origin' is where the key was when the move was asked for: its shell may have gone ahead. */
static numaResult checkAccess(const numaKey *key, const numaMove *move, const numaNode *origin) {
    if (numaIsOpen(key)) return isThere(origin, move) ? NUMA_NOT_NEEDED : NUMA_PINNED;
    /* A child shares the pages, and each one that is written is copied. */
    return hasActiveChildProcess() && !move->is_urgent && move->purpose != NUMA_PLACING ? NUMA_NOT_NEEDED : NUMA_MOVED;
}

static numaResult checkDestination(const numaKey *key, const numaMove *move) {
    const robj *val = numaKeyValue(key);
    if (move->purpose == NUMA_COMPACTING || move->purpose == NUMA_REPACKING || move->part == NUMA_SHELL) return NUMA_MOVED;
    if (move->purpose == NUMA_PLACING) {
        /* A small new key leaves a hole that the next one fills. A large value would be resident twice. */
        sds buffer = numaStringBuffer(val);
        int is_doubled = buffer && sdslen(buffer) > NUMA_CHUNK_BYTES && numaNodeOf(buffer) != move->to;
        return !numaIsMovable(val) ? NUMA_UNSUPPORTED : is_doubled && !numaFitsUnderLimit(sdslen(buffer)) ? NUMA_AT_LIMIT : NUMA_MOVED;
    }

    const numaNode *pin = numaPinOf(key->db, numaKeyName(key));
    int is_there = isThere(numaKeyNode(key), move);
    if (pin && pin != move->to) return is_there ? NUMA_NOT_NEEDED : NUMA_PINNED;
    if (!numaIsMovable(val)) return is_there ? NUMA_NOT_NEEDED : NUMA_UNSUPPORTED;
    int is_split = numaIsSplit(key->entry) || (numaIsLongChain(val) && numaMiddleNode(key->entry));
    if (is_there && !(is_split && move->part == NUMA_WHOLE_KEY)) return NUMA_MOVED;
    size_t bytes = numaKeySize(key->db, key->entry);
    /* Unpacking must not be what makes writes fail. */
    if (numaIsPacked(val) && move->to != numa.disk && server.maxmemory_policy == MAXMEMORY_NO_EVICTION && overMaxmemoryAfterAlloc(bytes)) return NUMA_AT_LIMIT;
    return checkRoom(move->to, move->part == NUMA_ALL_BUT_BLOCKS && (numaIsLongChain(val) || numaHasTable(val)) ? numaBytesWithoutMiddle(val, bytes) : bytes);
}

static numaResult check(const numaKey *key, const numaMove *move, const numaNode *origin, int has_begun) {
    numaResult result = checkAccess(key, move, origin);
    if (result == NUMA_MOVED && !has_begun) result = checkDestination(key, move);
    return result >= NUMA_NODE_FULL ? numaCountFailure(result) : result;
}

/* ---- Copying ---- */

/* Sees to it that a key which leaves its node can be read. NUMA_MOVED if it can be now. */
static numaResult fetch(const numaKey *key, const numaMove *move, int may_defer) {
    const numaNodeType *from = numaTypeOfNode(numaKeyNode(key));
    numaRead *read = from->fetch && numaKeyNode(key) != move->to ? from->fetch(key) : NULL;
    if (!read) return NUMA_MOVED;
    if (may_defer && !numaReadIsDone(read) && !numaDeviceHangs()) {
        numaMoveOnceRead(key, move, read);
        return NUMA_DEFERRED;
    }
    const char *failure = numaAwaitRead(read, 1);
    numaEndRead(read);
    return failure ? numaCountFailure(NUMA_UNREADABLE) : NUMA_MOVED;
}

/* The mark of heat/collections.h. It is cleared as a move of the whole begins, so that new elements land with the key. */
static void markSplit(const numaKey *key, const numaMove *move) {
    robj *val = numaKeyValue(key);
    if (numaHasTable(val) && move->purpose != NUMA_COMPACTING && move->part != NUMA_SHELL) numaSetMark(val, move->part == NUMA_ALL_BUT_BLOCKS);
}

/* Reads little but the index, where a walk of the whole would ask the allocator about every element. */
static int walkElementsThere(const numaKey *key, numaCursor *cursor) {
    robj *val = numaKeyValue(key);
    while (numaHasTable(val) && cursor->position < numaBucketCount(val)) {
        void *elements[NUMA_BUCKET_ROOM];
        int count = numaListBucket(val, cursor->position++, elements);
        for (int i = 0; i < count; i++) if (numaElementArenas(val, elements[i]) >> numa_walk->arena & 1) numaWalkElement(val, elements[i]);
        if (numaWalkShouldStop()) return 0;
    }
    return 1;
}

/* Adds what it has moved to '*bytes'. Returns 1 when done, and 0 when the slice is over. */
static int copy(numaKey *key, const numaMove *move, numaCursor *cursor, monotime deadline, size_t *bytes) {
    const numaNodeType *from = numaTypeOfNode(numaKeyNode(key)), *to = numaTypeOfNode(move->to);
    int done = 1;
    numaWalk walk;
    numaWalkBegin(&walk, move->purpose, move->to->arena, deadline);
    if (move->part != NUMA_ELEMENTS_THERE) walk.part = move->part;
    if (from->read && from != to && !to->takes_records) from->read(key);
    markSplit(key, move);
    if (move->part == NUMA_SHELL) numaWalkShell(key);
    else if (move->part == NUMA_ELEMENTS_THERE) done = walkElementsThere(key, cursor);
    else done = to->write(key, cursor);
    numaWalkEnd();
    *bytes += walk.bytes;
    return done;
}

static numaResult defer(numaKey *key, const numaMove *move) {
    NUMA_HOME_SCOPE();
    int is_string = numaIsString(numaKeyValue(key)), is_new = move->purpose == NUMA_PLACING;
    numaLargeMove *large = zmalloc(sizeof(*large));
    /* The child shares no new value's pages, and a string's are only read. */
    *large = (numaLargeMove){
        .move = *move, .dbid = key->db->id, .keyspace = numaKeyspaceOf(key->db), .name = sdsdup(numaKeyName(key)),
        .from = numaKeyNode(key), .may_run_in_fork = move->is_urgent && (is_new || is_string)};
    if ((is_new || !is_string) && move->part != NUMA_BLOCKS)
        copy(key, &(numaMove){.to = move->to, .purpose = move->purpose, .part = NUMA_SHELL}, NULL, NUMA_NO_DEADLINE, &large->bytes);
    if (move->part == NUMA_ALL_BUT_BLOCKS) markSplit(key, move);
    large->value = numaKeyValue(key);
    large->last_seen_on = numaKeyNode(key);
    if (!numaAddToBacklog(large)) return NUMA_NOT_NEEDED;
    numaWake();
    return NUMA_DEFERRED;
}

/* The walk of one module value would end that of another. */
static int mustWaitItsTurn(const numaKey *key, const numaMove *move) {
    size_t quick_bytes = isThere(numaKeyNode(key), move) ? 0 : numaTypeOfNode(move->to)->quick_bytes;
    if (quick_bytes && numaKeySize(key->db, key->entry) > quick_bytes) return 1;
    return numaIsLarge(key) || (numaIsModuleValue(numaKeyValue(key)) && numa_in_hand && numa_in_hand->is_module_value);
}

numaResult numaMoveKey(numaKey *key, const numaMove *move) {
    const numaNode *from = numaKeyNode(key);
    numaResult result = check(key, move, from, 0);
    if (result == NUMA_MOVED) result = fetch(key, move, !move->at_once);
    if (result != NUMA_MOVED) return result;
    if (move->at_once) {
        /* A copy that is being made of it would not hear of writes to the new buffer. */
        numaStringWillChange(numaStringBuffer(numaKeyValue(key)));
    } else if (move->part != NUMA_SHELL) {
        /* Between the commands of a script or transaction, a value may still be one's argument. */
        if (numaInCommand() && !numaIsFreeToMove(numaKeyValue(key))) return NUMA_NOT_NEEDED;
        if (mustWaitItsTurn(key, move)) return defer(key, move);
    }
    size_t bytes = 0;
    numaCursor cursor = {0};
    copy(key, move, &cursor, NUMA_NO_DEADLINE, &bytes);
    if (numaTakeBackIfValueStayed(key, &cursor, from)) return numaCountFailure(NUMA_UNSUPPORTED);
    return numaCountMove(move, from, bytes);
}

numaResult numaMigrateKey(numaKey *key, numaNode *to) {
    return numaMoveKey(key, &(numaMove){.to = to, .purpose = NUMA_MIGRATING});
}

/* Fails too if something else has moved the key since: the later move wins. */
static int findAgain(int dbid, const void *keyspace, sds name, const numaNode *last_seen_on, numaKey *key) {
    numaDb *db = numaDbById(dbid);
    return db && numaKeyspaceOf(db) == keyspace && numaFindKey(db, name, key) && numaKeyNode(key) == last_seen_on;
}

/* ---- Keys whose values have been read ---- */

static int awaitedMoveIsReady(void) {
    return numaNextAwaitedMove() != NULL;
}

static void finishAwaitedMove(monotime deadline) {
    UNUSED(deadline);
    const numaAwaitedMove *awaited = numaNextAwaitedMove();
    numaKey key;
    int is_there = findAgain(awaited->dbid, awaited->keyspace, awaited->name, awaited->from, &key);
    numaEndAwaitedMove(is_there ? numaMoveKey(&key, &awaited->move) : NUMA_NOT_NEEDED);
}

const numaSource numa_awaited_moves = {awaitedMoveIsReady, finishAwaitedMove, NULL};

/* ---- The ends of a chain ---- */

typedef struct chainWalk {
    numaBlockFilter *filter;
    void *context;
    numaNode *own, *other;
    size_t index, bytes_in, bytes_out;
} chainWalk;

static void *moveBlock(void *block, void *context) {
    chainWalk *chain = context;
    numaNode *from = numaNodeOf(block), *to = chain->filter(from, chain->index++, chain->context);
    if (to == from) return block;
    if (!to || checkRoom(to, zmalloc_size(block)) != NUMA_MOVED) return NULL;
    numa_walk->arena = to->arena;
    size_t before = numa_walk->bytes;
    void *moved = numaWalkAlloc(block);
    *(to == chain->own ? &chain->bytes_in : &chain->bytes_out) += numa_walk->bytes - before;
    chain->other = to == chain->own ? from : to;
    return moved ? moved : block;
}

size_t numaMoveChainEnds(numaKey *key, numaBlockFilter *filter, void *context) {
    chainWalk chain = {filter, context, .own = numaKeyNode(key)};
    numaMove move = {.to = chain.own, .purpose = NUMA_MIGRATING};
    if (checkAccess(key, &move, chain.own) != NUMA_MOVED) return 0;
    numaWalk walk;
    numaWalkBegin(&walk, NUMA_MIGRATING, chain.own->arena, NUMA_NO_DEADLINE);
    for (int from_tail = 0; from_tail <= 1; from_tail++, chain.index = 0) numaVisitChain(numaKeyValue(key), from_tail, moveBlock, &chain);
    numaWalkEnd();
    numaCountMove(&move, chain.other, chain.bytes_in);
    move.to = chain.other;
    numaCountMove(&move, chain.own, chain.bytes_out);
    return chain.bytes_out;
}

/* ---- One element of a collection ---- */

size_t numaMoveElement(numaKey *key, void *element, numaNode *to) {
    robj *val = numaKeyValue(key);
    numaMove move = {.to = to, .purpose = NUMA_MIGRATING};
    uint32_t elsewhere = numaElementArenas(val, element) & ~(1U << to->arena);
    if (checkAccess(key, &move, to) != NUMA_MOVED || numaHasOtherOwners(val) || numaPinOf(key->db, numaKeyName(key)) ||
        checkRoom(to, numaElementBytes(val, element)) != NUMA_MOVED) return 0;
    numaWalk walk;
    numaWalkBegin(&walk, NUMA_MIGRATING, to->arena, NUMA_NO_DEADLINE);
    numaWalkElement(val, element);
    numaWalkEnd();
    if (!walk.bytes) return 0;
    numaSetMark(val, 1);
    numaCountMove(&move, &numa.nodes[elsewhere ? __builtin_ctz(elsewhere) : to->arena], walk.bytes);
    return walk.bytes;
}

/* ---- The large key in hand. Each of these returns NUMA_DEFERRED if its move is not over. ---- */

static void startAgain(numaLargeMove *large) {
    numaAbandonStringCopy();
    numaCursorReset(&cursor_in_hand);
    large->has_begun = large->is_module_value = large->was_replaced = 0;
}

/* A string that is set anew can be so again before any copy ends. So the key goes now,
 * and each of its values is placed after it, as with any key on that node. */
static numaResult handOverToPlacing(numaLargeMove *large, numaKey *key) {
    numaResult result = check(key, &large->move, large->from, 0);
    if (result == NUMA_MOVED) result = fetch(key, &large->move, 0);
    if (result != NUMA_MOVED) return result;
    defer(key, &(numaMove){.to = large->move.to, .purpose = NUMA_PLACING, .is_urgent = 1});
    large->last_seen_on = numaKeyNode(key);
    numaTellLaterMoves();
    return numaCountMove(&large->move, large->from, numaKeySize(key->db, key->entry));
}

static numaResult copeWithChanges(numaLargeMove *large, numaKey *key, numaCopyState state, int was_replaced) {
    startAgain(large);
    if (state == NUMA_COPY_IS_OUTGROWN) large->times_outgrown++;
    else if (was_replaced && large->move.purpose == NUMA_PLACING) numaTakeInHand(NULL);
    else if (was_replaced && numaIsString(numaKeyValue(key)) && numaKeyNode(key) != large->move.to) return handOverToPlacing(large, key);
    else if (++large->restarts > MAX_RESTARTS) return numaCountFailure(NUMA_CHANGED);
    return NUMA_DEFERRED;
}

static numaResult workOn(numaLargeMove *large, monotime deadline) {
    numaKey key;
    if (!findAgain(large->dbid, large->keyspace, large->name, large->last_seen_on, &key)) return NUMA_NOT_NEEDED;
    int was_replaced = large->has_begun && (large->was_replaced || numaKeyValue(&key) != large->value);
    numaCopyState state = was_replaced ? NUMA_COPY_IS_SPOILED : numaStringCopyState(numaKeyValue(&key));
    if (state != NUMA_COPY_IS_GOOD) return copeWithChanges(large, &key, state, was_replaced);
    /* Other keys may have taken the room while this one waited. */
    numaResult result = check(&key, &large->move, large->from, large->has_begun);
    if (result == NUMA_MOVED) result = fetch(&key, &large->move, 0);
    if (result != NUMA_MOVED) return result;

    /* A string that grows faster than slices copy it would take all of DRAM. Its own
     * reallocations have by now cost more than one copy does. */
    if (large->times_outgrown > MAX_RESTARTS && numa_verdict->is_urgent) deadline = ONE_LONG_SLICE;
    int done = copy(&key, &large->move, &cursor_in_hand, deadline, &large->bytes);
    if (numaTakeBackIfValueStayed(&key, &cursor_in_hand, large->from)) return numaCountFailure(NUMA_UNSUPPORTED);
    large->last_seen_on = numaKeyNode(&key);
    large->value = numaKeyValue(&key);
    large->has_begun = 1;
    large->is_module_value = numaIsModuleValue(large->value);
    if (done && numaIsString(large->value)) numaTellLaterMoves();
    return done ? numaCountMove(&large->move, large->from, large->bytes) : NUMA_DEFERRED;
}

int numaHasLargeMoves(void) {
    return !numaBacklogOnlyCompacts() || numaHasLeftoverBuffer();
}

int numaHasUnfinishedWalks(void) {
    return !numaBacklogIsEmpty() || numaHasLeftoverBuffer();
}

static int largeMoveIsReady(void) {
    return numaHasLeftoverBuffer() || (numaNextInBacklog() && numaHasLargeMoves());
}

/* A key that is only being compacted changes no node's size, so nothing need wait for it. */
static int largeCompactionIsReady(void) {
    return numaNextInBacklog() != NULL;
}

static void stepLargeMove(monotime deadline) {
    numaLargeMove *large = numaNextInBacklog();
    if (numaHasLeftoverBuffer()) {
        numaFreeLeftoverBuffer(deadline);
    } else if (large != numa_in_hand) {
        if (numa_in_hand) startAgain(numa_in_hand);
        numaTakeInHand(large);
    } else {
        numaResult result = workOn(large, deadline);
        if (result == NUMA_DEFERRED) return;
        startAgain(large);
        numaEndMoveInHand(result);
    }
}

const numaSource numa_large_moves = {largeMoveIsReady, stepLargeMove, NULL};
const numaSource numa_large_compactions = {largeCompactionIsReady, stepLargeMove, &numa_move_stats.compaction_time_us};
