/* The hooks in db.c and rdb.c, which keep each key on one node.
 *
 * Looking up a key points the allocator at that key's node for the rest of the
 * command, so what the data structures allocate lands there. What was allocated
 * before the key was known, such as the value of a SET, follows when the command
 * is over: see numa_settle.c. */

#include "numa_heat.h"

#define GUESSED_MODULE_BYTES 256

/* Some reads allocate too: streams record deliveries, lists recompress nodes. */
static inline int mayAllocate(const robj *val, int flags) {
    if (flags & LOOKUP_WRITE) return 1;
    return val->type == OBJ_STREAM || (val->type == OBJ_LIST && ((quicklist *)val->ptr)->compress);
}

/* Where a key that is being used ought to be instead, if anywhere. */
static __attribute__((noinline)) void correctPlacement(redisDb *db, dictEntry *de, int flags) {
    const numaNode *node = numaNodeOf(de);
    numaNode *better = numaBindingOf(db, dictGetKey(de));
    if (!better && numa_spill_writes && (flags & LOOKUP_WRITE) && node->tier == NUMA_TIER_NEAR &&
        !numaPinOf(db, dictGetKey(de))) better = numaNearestFarNode(0);
    if (better && better != node) numaMigrateLater(db, de, better);
}

/* Runs before Redis updates the LRU clock, which numaLogCount() reads. */
void numaRecordLookup(redisDb *db, dictEntry *de, int flags) {
    const robj *val = dictGetVal(de);
    int arena = numaArenaOf(de);

    numaPrefetchValue(val, 4);
    if (numa_key_in_hand && val->type == OBJ_STRING && (flags & LOOKUP_WRITE)) numaValueChanged(db, dictGetKey(de));
    if (numa_bindings | numa_spill_writes) correctPlacement(db, de, flags);
    numaFollowKey(arena != NUMA_HOME && mayAllocate(val, flags) ? arena : NUMA_HOME);
    if (!(flags & LOOKUP_NOTOUCH)) numaRecordHit(db, de, arena);
}

/* RENAME and MOVE store a value that was a key's before. */
static int wasStored(const robj *val) {
    return numaCarriesHeat(val) && val->heat != NUMA_NOT_STORED;
}

static numaNode *usablePinOf(const redisDb *db, sds name, size_t bytes) {
    numaNode *pin = numaPinOf(db, name);
    return pin && (pin == numaHome() || numaRoomBytes(pin) > (long long)bytes) ? pin : NULL;
}

static numaNode *placeByStrategy(const redisDb *db, const dictEntry *de, size_t bytes) {
    numaNode *node = usablePinOf(db, dictGetKey(de), bytes);
    if (!node) {
        node = numaIsMovable(dictGetVal(de)) ? numaChooseNode(dictGetKey(de), bytes) : numaHome();
        numaTakeTurn(node, bytes);
    }
    node->stats.new_keys++;
    node->stats.new_bytes += bytes;
    numa.stats.placed_keys += node != numaHome();
    return node;
}

/* The value stays where it is, unless its new name is pinned. */
static void placeRenamedKey(redisDb *db, dictEntry *de) {
    numaNode *node = numaNodeOf(dictGetVal(de)), *pin = usablePinOf(db, dictGetKey(de), 0);
    /* A sliced move loses track of a key that is renamed under it. */
    int maybe_half_moved = numaHasLargeMoves();
    if (node != numaHome()) numaSettleLater(db, de, node, NUMA_SETTLE_SHELL, 0);
    if ((pin && pin != node) || maybe_half_moved) numaMigrateLater(db, de, pin ? pin : node);
    numaFollowKey(node->arena);
}

/* dbAdd() has just made the entry and the name, on the home node. */
void numaPlaceNewKey(redisDb *db, dictEntry *de) {
    robj *val = dictGetVal(de);
    numaValueChanged(db, dictGetKey(de));
    if (wasStored(val)) {
        placeRenamedKey(db, de);
        return;
    }
    if (numaCarriesHeat(val)) numaWarm(val, NUMA_NO_COUNT);

    /* A module may fill its value only after storing it, so it cannot be asked yet. */
    size_t bytes = val->type == OBJ_MODULE ? GUESSED_MODULE_BYTES : numaKeySize(db, de);
    numaNode *node = placeByStrategy(db, de, bytes);
    if (node != numaHome()) numaSettleLater(db, de, node, NUMA_SETTLE_WHOLE, bytes);
    else if (numaIsFar(val)) numaSettleLater(db, de, node, NUMA_SETTLE_WHOLE, 0);
    /* A collection is added empty and filled afterwards. */
    if (val->type != OBJ_STRING) numaFollowKey(node->arena);
}

/* 'val' is about to replace the key's value. It takes over the heat and the node. */
void numaPlaceNewValue(redisDb *db, dictEntry *de, robj *val) {
    const robj *old = dictGetVal(de);
    numaValueChanged(db, dictGetKey(de));
    if (!numaCarriesHeat(val)) return;
    if (wasStored(old)) val->heat = old->heat;
    else numaWarm(val, NUMA_NO_COUNT);
    if (numaIsFar(de) || numaIsFar(val)) numaSettleLater(db, de, numaNodeOf(de), NUMA_SETTLE_WHOLE, 0);
}

/* setExpire() has made the key's entry in db->expires, on the home node. */
void numaPlaceExpire(redisDb *db, dictEntry *de) {
    numaSettleLater(db, de, numaNodeOf(de), NUMA_SETTLE_SHELL, 0);
}

/* Builds the value where it will most likely stay; its size is not known yet. */
robj *numaLoadObject(int rdbtype, rio *rdb, sds key, redisDb *db, int *error) {
    int arena = NUMA_STAY_HOME;
    numaLoadStep();
    if (numa_active && rdbtype != RDB_TYPE_MODULE && rdbtype != RDB_TYPE_MODULE_2) {
        const numaNode *pin = usablePinOf(db, key, 0);
        arena = (pin ? pin : numaChooseNode(key, 0))->arena;
    }
    NUMA_SCOPE(arena);
    return rdbLoadObject(rdbtype, rdb, key, db->id, error);
}

/* Nobody else has seen the key yet, so it can move at once. Returns its name's new address. */
sds numaPlaceLoadedKey(redisDb *db, sds name) {
    numaKey key;
    serverAssert(numaFindKey(db, name, &key));
    robj *val = numaKeyValue(&key);
    numaValueChanged(db, name);
    if (numaCarriesHeat(val)) val->heat = NUMA_NEVER_HIT;

    numaNode *node = placeByStrategy(db, key.entry, numaKeySize(db, key.entry));
    if (node != numaHome() || numaIsFar(val))
        numaMoveKey(&key, &(numaMove){.to = node, .purpose = NUMA_PLACING, .at_once = 1});
    return numaKeyName(&key);
}

/* Keeps the count of keys per node, whichever way and on whichever thread a key goes. */
void numaKeyNameDestructor(dict *d, void *name) {
    UNUSED(d);
    if (numaIsFar(name)) atomicDecr(numaNodeOf(name)->keys, 1);
    sdsfree(name);
}
