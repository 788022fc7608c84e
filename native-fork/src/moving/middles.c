/* A chain's new blocks land on its key's node, and trimming it uncovers blocks that are far.
 * So the chains in use are tended now and then: from each end inwards, blocks are put where
 * they belong, up to the first of the middle that is there already. */

#include "heat/chains.h"
#include "heat/hits.h"
#include "placement/pins.h"
#include "moving/executor.h"
#include "moving/middles.h"
#include "moving/orders.h"
#include "moving/scheduler.h"

#define PLACE_BITS 8
#define RECENT_HITS 4           /* A command may look up several keys before it touches one. */
#define MIN_PERIOD 16           /* In hits. */
#define MAX_PERIOD 4096
#define REMEMBERED_HITS 1024
#define MIN_MIDDLE_SHARE 0.25   /* Of the hits. Fewer may be just the ends falling behind. */
#define WHOLE_HALF_LIVES 8      /* Nothing shows how a whole chain is used, so it is split again to see. */

typedef struct chainInUse {
    const void *chain;          /* Only compared. */
    numaKeyMemo memo;
    int hits, far_hits;
    int untended_hits, period;
    int is_queued;
    int ends_were_unfinished;
} chainInUse;

/* By address. A chain that loses its place is tended after its next hit. */
static chainInUse in_use[1 << PLACE_BITS];
static struct { uint8_t places[1 << PLACE_BITS], head; int length; } due;

/* Good until the command ends or a key moves. */
static struct recentHit {
    const void *chain;
    numaDb *db;
    const numaEntry *entry;
    long long command;
    unsigned long walks;
} recent[RECENT_HITS];
static unsigned recent_count;

static time_t long_chain_used_at;

int numaHasLongChains(void) {
    return long_chain_used_at && server.unixtime - long_chain_used_at < NUMA_IN_USE_SECONDS;
}

static chainInUse *placeOf(const void *chain, numaDb *db, const numaEntry *entry) {
    chainInUse *used = &in_use[(uintptr_t)chain * 0x9e3779b97f4a7c15ULL >> (64 - PLACE_BITS)];
    if (used->chain != chain)
        *used = (chainInUse){.chain = chain, .period = MIN_PERIOD, .is_queued = used->is_queued};
    if (used->memo.entry != entry || used->memo.db != db) used->memo = numaRememberKey(db, entry);
    return used;
}

static void tendSoon(chainInUse *used) {
    if (used->is_queued) return;
    used->is_queued = 1;
    due.places[(uint8_t)(due.head + due.length++)] = used - in_use;
    numaWake();
}

void numaNoteChainHit(numaDb *db, const numaEntry *entry) {
    const robj *val = numaEntryValue(entry);
    /* Of a far chain too: only with an order for middles can its ends come near alone. */
    if (numaIsLongChain(val)) long_chain_used_at = server.unixtime;
    if (numaNodeOf(entry)->tier != NUMA_TIER_NEAR) return;
    /* Outside a command, as when blocked clients are served, nothing would end the record in time. */
    if (numaInCommand())
        recent[recent_count++ % RECENT_HITS] = (struct recentHit){numaChainOf(val), db, entry, server.stat_numcommands, numa_walks};
    if (!numaIsLongChain(val) || !numa_ordered_arenas[NUMA_MIDDLES]) return;

    chainInUse *used = placeOf(numaChainOf(val), db, entry);
    if (++used->hits == REMEMBERED_HITS) used->hits /= 2, used->far_hits /= 2;
    if (++used->untended_hits >= used->period) tendSoon(used);
}

/* For when a key loses its entry in the middle of a command, or commands are counted anew. */
void numaForgetChainHits(void) {
    memset(recent, 0, sizeof(recent));
}

/* The hit was counted on the key's node, but it is the block that the command waits for. */
void numaTouchFarBlock(const void *chain, const void *block) {
    if (!numa_is_main_thread) return;
    for (struct recentHit *hit = recent; hit < recent + RECENT_HITS; hit++) {
        if (hit->chain != chain || hit->command != server.stat_numcommands || hit->walks != numa_walks) continue;
        hit->chain = NULL;
        numaNodeHits *counted = &numa_hit_stats.nodes[numaArenaOf(hit->entry)];
        if (counted->hits) counted->hits--, numa_hit_stats.nodes[numaArenaOf(block)].hits++;
        if (!numa_ordered_arenas[NUMA_MIDDLES]) continue;
        chainInUse *used = placeOf(chain, hit->db, hit->entry);
        used->far_hits = min(used->far_hits + 1, used->hits);
        if (used->far_hits <= used->hits * MIN_MIDDLE_SHARE) tendSoon(used);
        used->untended_hits++;
    }
}

void numaMiddlesCron(void) {
    if (!numa_ordered_arenas[NUMA_MIDDLES]) return;
    for (chainInUse *used = in_use; used < in_use + (1 << PLACE_BITS); used++)
        if (used->untended_hits) tendSoon(used);
}

static numaOrder *orderBetween(numaTier from, numaTier to, const numaNode *node) {
    numaForEachOrder(order) {
        if (order->way == NUMA_MIDDLES && order->from->tier == from && order->to->tier == to &&
            (order->from == node || order->to == node) && numaOrderIsRunning(order)) return order;
    }
    return NULL;
}

static void moveAllBlocks(numaOrder *order, numaKey *key, long long bytes) {
    numaMove move = {.to = order->to, .purpose = NUMA_MIGRATING, .part = NUMA_BLOCKS, .from = order->from};
    numaResult result = numaMoveKey(key, &move);
    if (result != NUMA_MOVED && result != NUMA_DEFERRED) return;
    order->moved.keys++;
    order->moved.bytes += bytes;
    order->passed_over_bytes = 0;
}

/* Brings the middle back if an order wants it, by the score that its share of the hits gives it. */
static int join(const chainInUse *used, numaKey *key) {
    numaOrder *order = orderBetween(NUMA_TIER_FAR, NUMA_TIER_NEAR, numaKeyNode(key));
    double share = (double)used->far_hits / max(used->hits, 1);
    if (!order || (order->min_score && share <= MIN_MIDDLE_SHARE) || !numaMiddleNode(key->entry)) return 0;
    size_t bytes = numaKeySize(key->db, key->entry);
    int score = numaScore(numaCount(numaKeyValue(key)) * share, bytes);
    if (score < order->min_score || score > order->max_score || !numaFitsUnderCeiling(order, bytes)) return 0;
    numaSetMark(numaKeyValue(key), order->min_score > 0);
    moveAllBlocks(order, key, bytes);
    return 1;
}

typedef struct endWalk {
    numaNode *near, *far;       /* 'far' is NULL if the middle is to stay as it is. */
    size_t end_blocks, last_block;
    monotime deadline;
    int blocks_moved, is_unfinished, stopped_in_middle, was_far_to_the_end;
} endWalk;

static numaNode *nodeForBlock(const numaNode *now_on, size_t index, void *context) {
    endWalk *end = context;
    int is_in_middle = index >= end->end_blocks;
    if (end->is_unfinished || index > end->last_block || (is_in_middle && (!end->far || now_on != end->near))) return NULL;
    if (!is_in_middle && now_on == end->near) return end->near;
    if (index >= NUMA_END_BLOCKS + NUMA_END_GROWTH_BLOCKS || (end->blocks_moved && numaPast(end->deadline))) {
        end->is_unfinished = 1;
        end->stopped_in_middle = is_in_middle;
        return NULL;
    }
    end->was_far_to_the_end |= index == 0;
    end->blocks_moved++;
    return is_in_middle ? end->far : end->near;
}

static endWalk tendEnds(numaKey *key, numaOrder *order) {
    size_t blocks = numaChainLength(numaKeyValue(key));
    int is_long = numaIsLongChain(numaKeyValue(key));
    /* An end that is left half done can only be mended by a walk of the whole, so it gets a slice of its own. */
    endWalk end = {
        .near = numaKeyNode(key), .far = order ? order->to : NULL, .end_blocks = is_long ? NUMA_END_BLOCKS : blocks,
        .last_block = is_long ? blocks - NUMA_END_BLOCKS - 1 : blocks, .deadline = getMonotonicUs() + 2 * NUMA_SLICE_US};
    size_t bytes_out = numaMoveChainEnds(key, nodeForBlock, &end);
    if (order) order->moved.bytes += bytes_out;
    return end;
}

static void tend(chainInUse *used) {
    numaKey key;
    int hits = used->untended_hits;
    used->untended_hits = used->is_queued = 0;
    /* Another key may come to have all the same addresses, and must not inherit the record. */
    if (!numaRecallKey(&used->memo, &key)) {
        used->chain = NULL;
        return;
    }
    robj *val = numaKeyValue(&key);
    if (!numaChainOf(val) || numaKeyNode(&key)->tier != NUMA_TIER_NEAR || numaHasOtherOwners(val) ||
        numaPinOf(key.db, numaKeyName(&key))) return;
    /* A walk may give the chain a new address, and the hits since then are on record under that. */
    if (numaChainOf(val) != used->chain) {
        used->chain = NULL;
        tendSoon(placeOf(numaChainOf(val), key.db, key.entry));
        return;
    }

    /* A count is about the hits of one half-life. */
    if (numaIsKeptWhole(val) && (double)random() / RAND_MAX * WHOLE_HALF_LIVES * numaCount(val) < hits) {
        numaSetMark(val, 0);
        used->hits = used->far_hits = 0;
    }
    numaOrder *order = numaIsKeptWhole(val) ? NULL : orderBetween(NUMA_TIER_NEAR, NUMA_TIER_FAR, numaKeyNode(&key));
    endWalk end = tendEnds(&key, order);
    if (end.blocks_moved > NUMA_END_BLOCKS) used->period = max(used->period / 2, MIN_PERIOD);
    else if (end.blocks_moved < NUMA_END_BLOCKS / 2) used->period = min(used->period * 2, MAX_PERIOD);
    /* Those were not hits on the middle. */
    if (end.was_far_to_the_end || end.is_unfinished || used->ends_were_unfinished) used->far_hits = 0;
    used->ends_were_unfinished = end.is_unfinished;

    if (join(used, &key) || !end.is_unfinished) return;
    if (end.stopped_in_middle) moveAllBlocks(order, &key, 0);
    /* For the ends, which go with the rest. Without a large move to wait for, the cron does it. */
    if (numaHasLargeMoves()) tendSoon(used);
    else used->untended_hits = 1;
}

static int chainsAreDue(void) {
    return due.length != 0;
}

static void tendNext(monotime deadline) {
    UNUSED(deadline);
    due.length--;
    tend(&in_use[due.places[due.head++]]);
}

const numaSource numa_chains_in_use = {chainsAreDue, tendNext, NULL};
