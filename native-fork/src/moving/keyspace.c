/* The hooks in db.c, which keep each key on one node.
 *
 * Looking up a key points the allocator at that key's node for the rest of the
 * command, so what the data structures allocate lands there. What was allocated
 * before the key was known, such as the value of a SET, follows when the command
 * is over: see moving/settle.c. */

#include "engine/databases.h"
#include "engine/flat.h"
#include "heat/collections.h"
#include "heat/giants.h"
#include "heat/heat.h"
#include "heat/hits.h"
#include "heat/kinds.h"
#include "placement/pins.h"
#include "placement/recall.h"
#include "placement/strategy.h"
#include "moving/backlog.h"
#include "moving/middles.h"
#include "moving/orders.h"
#include "moving/queues.h"
#include "moving/settle.h"
#include "moving/touches.h"
#include "moving/unpacked.h"

#define GUESSED_MODULE_BYTES 256
#define MANY_KEYS 64

static NUMA_OUT_OF_LINE void followBinding(numaDb *db, numaEntry *de) {
    numaNode *bound_to = numaBindingOf(db, numaEntryName(de));
    if (bound_to && bound_to != numaNodeOf(de)) numaMigrateLater(db, de, bound_to);
}

static NUMA_OUT_OF_LINE void sampleHit(numaDb *db, numaEntry *entry, int arena) {
    numaSampleHit(db, entry, arena);
    if (!numaCarriesHeat(numaEntryValue(entry)) && numaIsOrderedFrom(numaArenaOf(entry), NUMA_ON_HIT)) numaOfferHit(db, entry);
}

static NUMA_OUT_OF_LINE void noteHitOfOtherType(numaDb *db, numaEntry *entry, int arena) {
    const robj *val = numaEntryValue(entry);
    int sampled_arena = numaHasTable(val) ? numaNoteCollectionHit(db, entry) : arena;
    if (--numa_hits_until_sample == 0) sampleHit(db, entry, sampled_arena);
    if (numaChainOf(val)) numaNoteChainHit(db, entry);
}

static inline void numaRecordHit(numaDb *db, numaEntry *entry, int arena) {
    robj *val = numaEntryValue(entry);
    numa_hit_stats.nodes[arena].hits++;
    if (numaUnlikely(!numaIsString(val))) noteHitOfOtherType(db, entry, arena);
    else if (numaUnlikely(--numa_hits_until_sample == 0)) sampleHit(db, entry, arena);
    /* Like the LRU clock, heat stands still during a fork, to spare copy-on-write. */
    if (numaUnlikely(!numaCarriesHeat(val) || server.child_pid != -1)) return;
    numaWarm(val);
    if (numaIsOrderedFrom(arena, NUMA_ON_HIT)) numaOfferHit(db, entry);
}

/* Runs before the engine updates the LRU clock, which numaWarm() reads. */
void numaRecordLookup(numaDb *db, numaEntry *de, int flags) {
    const robj *val = numaEntryValue(de);
    int arena = numaArenaOf(de);

    numaPrefetchValue(val, 4);
    if (numaIsPacked(val)) numaUnpackForLookup(db, de, flags);
    if (numaUnlikely(numa_bindings)) followBinding(db, de);
    numaFollowKey(arena != NUMA_HOME && numaMayAllocate(val, flags) ? arena : NUMA_HOME);
    if (numaUnlikely(numa_compression_is_on || numa_disk_is_on)) numaFinishShortRehash(val);
    /* Recalled heat includes the writes that an AOF replays. */
    if (!numaUnlikely(flags & LOOKUP_NOTOUCH || numa_is_recalling)) numaRecordHit(db, de, arena);
}

/* RENAME and MOVE store a value that was a key's before. */
static int wasStored(const robj *val) {
    return numaCarriesHeat(val) && numaHeatBits(val) != NUMA_NOT_STORED;
}

/* The value stays where it is, unless its new name is pinned. */
static void placeRenamedKey(numaDb *db, numaEntry *de) {
    numaNode *node = numaNodeOf(numaEntryValue(de)), *target = numaUsablePinOf(db, numaEntryName(de), 0);
    /* A sliced move loses track of a key that is renamed under it. A split one is seen to when it is next used. */
    int maybe_half_moved = numaHasLargeMoves() && !numaIsSplit(de);
    if (!target && maybe_half_moved) target = numaDestinationOf(numaEntryValue(de));
    if (node != numaHome()) numaSettleLater(db, de, node, NUMA_SHELL, 0);
    if ((target && (target != node || numaIsSplit(de))) || maybe_half_moved) numaMigrateLater(db, de, target ? target : node);
    if (node->host) numaPackLater(db, de);
    numaNoteGiant(db, de, numaKeySize(db, de));
    numaFollowKey(node->arena);
}

/* dbAdd() has just made the entry and the name, on the home node. */
void numaPlaceNewKey(numaDb *db, numaEntry *de) {
    robj *val = numaEntryValue(de);
    numaValueChanged(db, numaEntryName(de));
    numaDbChanged(db->id);
    if (wasStored(val)) {
        placeRenamedKey(db, de);
        return;
    }
    if (numaCarriesHeat(val)) numaMarkNewborn(val);
    /* With no far node there is nothing to choose, and only a daemon wants to know of the birth. */
    if (!numa_active && !numa_kinds_are_watched) return;

    /* A module may fill its value only after storing it, so it cannot be asked yet. */
    size_t bytes = numaIsModuleValue(val) ? GUESSED_MODULE_BYTES : numaKeySize(db, de);
    numaClaim claim = numa_is_recalling ? numaRecallKeyHeat(db, de) :
                      numa_kinds_are_watched && numaCountBirth(de, bytes) ? NUMA_EARNS_NEAR : NUMA_NO_CLAIM;
    if (!numa_active) return;
    numaNode *node = numaPlaceByStrategy(db, de, bytes, claim);
    if (numaIsOrderedFrom(node->arena, NUMA_BY_BIRTH)) numaQueueBirth(db, de, bytes);
    if (node != numaHome()) numaSettleLater(db, de, node, NUMA_WHOLE_KEY, bytes);
    else if (numaIsFar(val)) numaSettleLater(db, de, node, NUMA_WHOLE_KEY, 0);
    /* A collection is added empty and filled afterwards. A module may go on to make many more keys. */
    if (!numaIsString(val) || ((numaInModuleCall() || numa_open_handles) && numa_unsettled_keys > MANY_KEYS))
        numaFollowKey(node->arena);
}

/* 'val' is about to replace the key's value. It takes over the heat and the node. */
void numaPlaceNewValue(numaDb *db, numaEntry *de, robj *val) {
    const robj *old = numaEntryValue(de);
    if (numaUnlikely(numa_in_hand)) numaValueChanged(db, numaEntryName(de));
    if (!numaCarriesHeat(val)) return;
    /* The mark means one thing on a string and another on a list, and a new collection is not split. */
    uint32_t kept = numaTypeOf(val) == numaTypeOf(old) && !numaMayHaveTable(val) ? NUMA_HEAT_MASK : ~NUMA_MARK;
    if (wasStored(old)) numaSetHeatBits(val, numaHeatBits(old) & kept);
    else numaMarkNewborn(val);
    if (numaUnlikely(numaIsFar(de) || numaIsFar(val))) numaSettleLater(db, de, numaNodeOf(de), NUMA_WHOLE_KEY, 0);
}

/* setExpire() has made the key's entry in db->expires, on the home node. */
void numaPlaceExpire(numaDb *db, numaEntry *de) {
    numaSettleLater(db, de, numaNodeOf(de), NUMA_SHELL, 0);
}

/* The key is being deleted, has expired or is being evicted. */
void numaRecordDeletion(const numaEntry *de) {
    if (numa_loans) numaKeepLoans();
    if (numa_kinds_are_watched) numaCountClassDeath(de);
    if (numaChainOf(numaEntryValue(de))) numaForgetChainHits();
}

void numaDatabasesSwapped(int first, int second) {
    numaDbChanged(first);
    numaDbChanged(second);
    numaBacklogFollowsSwap(first, second);
    numaUnpackedKeysFollowSwap(first, second);
}
