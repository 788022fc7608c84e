/* Moving one key. Every move comes through here, so here is where pins, a
 * node's room and the memory limit are enforced. */

#include "memory/headroom.h"
#include "memory/relocate.h"
#include "memory/usage.h"
#include "engine/engine.h"
#include "placement/pins.h"
#include "moving/large.h"
#include "moving/move.h"
#include "moving/mover.h"

/* NUMA_MOVED if nothing stands in the way. */
static numaResult checkMigration(const numaKey *key, const numaNode *from, const numaNode *to) {
    const numaNode *pin = numaPinOf(key->db, numaKeyName(key));
    if (pin && pin != to) return NUMA_PINNED;
    if (!numaIsMovable(numaKeyValue(key))) return NUMA_UNSUPPORTED;
    if (from == to) return NUMA_MOVED;
    long long bytes = numaKeySize(key->db, key->entry);
    if (numaRoomBytes(to) < bytes) return NUMA_NODE_FULL;
    return numaFitsUnderLimit(bytes) ? NUMA_MOVED : NUMA_AT_LIMIT;
}

/* A small new key leaves a hole that the next one fills. A large value would be resident twice. */
static numaResult checkPlacement(const numaKey *key, const numaNode *to) {
    if (!numaIsMovable(numaKeyValue(key))) return NUMA_UNSUPPORTED;
    sds buffer = numaStringBuffer(numaKeyValue(key));
    if (!buffer || sdslen(buffer) <= NUMA_CHUNK_BYTES || numaNodeOf(buffer) == to) return NUMA_MOVED;
    return numaFitsUnderLimit(sdslen(buffer)) ? NUMA_MOVED : NUMA_AT_LIMIT;
}

static int mustWaitItsTurn(const numaKey *key) {
    return numaIsLarge(key) || (numaIsModuleValue(numaKeyValue(key)) && numaModuleValueIsInHand());
}

/* Moves all of the key that is not on the target yet, and updates 'key'. A large
 * one is NUMA_DEFERRED to moving/large.c. Nobody may hold a pointer into the key. */
numaResult numaMoveKey(numaKey *key, const numaMove *move) {
    const numaNode *from = move->from ? move->from : numaKeyNode(key);
    if (numaIsOpen(key)) return from == move->to ? NUMA_NOT_NEEDED : numaCountFailure(NUMA_PINNED);
    if (move->purpose == NUMA_MIGRATING) {
        numaResult obstacle = checkMigration(key, from, move->to);
        if (obstacle != NUMA_MOVED) return from == move->to ? NUMA_NOT_NEEDED : numaCountFailure(obstacle);
    } else if (move->purpose == NUMA_PLACING) {
        numaResult obstacle = checkPlacement(key, move->to);
        if (obstacle != NUMA_MOVED) return numaCountFailure(obstacle);
    }
    /* Between the commands of a script or transaction, a value may still be one's argument. */
    if (!move->at_once && numaInCommand() && !numaIsFreeToMove(numaKeyValue(key))) return NUMA_NOT_NEEDED;
    if (!move->at_once && mustWaitItsTurn(key)) return numaDeferMove(key, move);
    /* A copy that is being made of it would not hear of writes to the new buffer. */
    if (move->at_once) numaStringWillChange(numaStringBuffer(numaKeyValue(key)));

    numaWalk walk;
    numaCursor cursor = {0};
    numaWalkBegin(&walk, move->purpose, move->to->arena, NUMA_NO_DEADLINE);
    walk.part = move->part;
    numaWalkShell(key);
    numaWalkValue(key, &cursor);
    numaWalkEnd();
    if (numaTakeBackIfValueStayed(key, &cursor, from)) return numaCountFailure(NUMA_UNSUPPORTED);
    return numaCountMove(move, from, walk.bytes);
}

numaResult numaMigrateKey(numaKey *key, numaNode *to) {
    return numaMoveKey(key, &(numaMove){.to = to, .purpose = NUMA_MIGRATING});
}
