/* Elements come near as they are touched. A scan of each collection sends the coldest away again,
 * and one that enters a full node must outrank those. */

#include <math.h>
#include "heat/element_counts.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "placement/quotas.h"
#include "moving/elements.h"
#include "moving/executor.h"
#include "moving/orders.h"
#include "moving/scheduler.h"

#define QUEUED_ELEMENTS 2048
#define BATCH 16
#define END_ELEMENTS 256
#define VICTIM_SHARE 0.2        /* Of the near elements, by their bytes. */
#define LEAD 4                  /* Points of score: twice the touches. */
#define ELEMENTS_PER_HIT 32     /* With more for each recent hit, a key does not repay the move of its index. */
#define SPARE_PARTS 32          /* With one such part of a ceiling free, an element displaces none. */
#define REMEMBERED_SIGHTINGS 1024
#define SETTLING_HALF_LIVES 0.5 /* Until then, a low count says little. */
#define LAPS_PER_HALF_LIFE 2
#define CREDIT_PER_VICTIM 64
#define BUCKETS_PER_CLOCK_READ 16

/* The near elements that the scan has seen lately. */
static struct { double bytes_by_score[NUMA_SCORES], bytes; int sightings, cut; } market;

static numaOrder *demotionFrom(const numaNode *node) {
    numaForEachOrder(order) {
        if (order->way == NUMA_ELEMENTS && order->from == node && order->to->tier == NUMA_TIER_FAR && !order->to->host &&
            numaOrderIsRunning(order)) return order;
    }
    return NULL;
}

static int scoreOf(const numaKey *key, int touches, size_t bytes) {
    return numaElementScore(touches, numaRankedBytes(key->entry, bytes));
}

static int outranksLeavers(const numaNode *node, int score) {
    numaForEachOrder(order) if (order->way == NUMA_ELEMENTS && order->from == node) return score > order->max_score;
    return 0;
}

/* An element that passes through is touched as it comes and as it goes, which its own count never shows in time. */
int numaTurnoverPays(const numaCollection *collection, const numaNode *node) {
    float touches = 2 * collection->removals / max(collection->elements, 1);
    return outranksLeavers(node, numaElementScore(touches, collection->ranked_bytes));
}

static void charge(numaOrder *order, numaQuota *quota, long long near_bytes) {
    if (quota) numaChargeQuota(quota, near_bytes);
    if (!order || !near_bytes) return;
    order->moved.keys++;
    order->moved.bytes += llabs(near_bytes);
}

/* ---- Promotion ---- */

static struct {
    struct { numaCollection *collection; uint64_t hash; } elements[QUEUED_ELEMENTS];
    unsigned head, tail;
} queue;

static int isPromotion(const numaOrder *order, int arena) {
    return order->way == NUMA_ELEMENTS && order->from->arena == arena && order->to->tier == NUMA_TIER_NEAR;
}

static numaOrder *promotionFor(int arena, int touches, int score, long long bytes) {
    numaForEachOrder(order) {
        if (!isPromotion(order, arena) || touches < order->min_hits || score < order->min_score || score > order->max_score) continue;
        if (bytes < order->min_size) continue;
        long long room = numaRoomUnderCeiling(order);
        if (bytes <= room && (score >= market.cut + LEAD || room > order->ceiling / SPARE_PARTS) && numaOrderIsRunning(order)) return order;
    }
    return NULL;
}

void numaOfferElement(numaCollection *collection, uint64_t hash, int touches, int arena) {
    size_t bytes = collection->element_bytes;
    if (!promotionFor(arena, touches, numaElementScore(touches, collection->ranked_bytes), bytes)) return;
    /* It is offered again at its next touch. */
    if (queue.tail - queue.head == QUEUED_ELEMENTS) return;
    queue.elements[queue.tail % QUEUED_ELEMENTS].collection = collection;
    queue.elements[queue.tail++ % QUEUED_ELEMENTS].hash = hash;
    if (queue.tail - queue.head >= BATCH) numaWake();
}

/* 'is_next' says that it is about to be touched, whatever its count. Returns whether it has moved. */
static int promote(const numaCollection *collection, numaKey *key, uint64_t hash, int is_next) {
    const robj *val = numaKeyValue(key);
    uint32_t arenas = 0;
    void *element = numaFindElement(val, hash, &arenas);
    if (!element || !(arenas = numaFarOnes(arenas | numaElementArenas(val, element)))) return 0;
    size_t bytes = numaElementBytes(val, element);
    int touches = is_next ? INT_MAX : numaTouchCount(numaElementId(collection, hash));
    numaOrder *order = promotionFor(__builtin_ctz(arenas), touches, scoreOf(key, touches, bytes), bytes);
    numaQuota *quota = numaQuotaOf(key->entry);
    if (!order || order->to != numaKeyNode(key) || bytes > NUMA_CHUNK_BYTES || (quota && !numaMayEnter(quota, bytes, 0))) return 0;
    size_t moved = numaMoveElement(key, element, order->to);
    charge(order, quota, moved);
    return moved != 0;
}

static int touchesAreReady(void) {
    return queue.head != queue.tail;
}

static void takeTouch(monotime deadline) {
    UNUSED(deadline);
    numaKey key;
    unsigned at = queue.head++ % QUEUED_ELEMENTS;
    numaCollection *collection = queue.elements[at].collection;
    if (numaFindCollection(collection, &key) && numaIsSplit(key.entry)) promote(collection, &key, queue.elements[at].hash, 0);
}

const numaSource numa_touched_elements = {touchesAreReady, takeTouch, NULL};

/* ---- Tending the collections that are in use ---- */

static int next_to_tend = NUMA_COLLECTIONS;

void numaWantEnd(numaCollection *collection, numaEnd end) {
    if (!numa_ordered_arenas[NUMA_ELEMENTS]) return;
    collection->wanted_end = end;
    collection->is_due = 1;
    if (!collection->end_is_moving) return;
    next_to_tend = min(next_to_tend, collection - numa_collections);
    numaWake();
}

/* A schedule or a queue is consumed from its end, and no count could tell which elements are next.
 * Returns 0 if the slice has ended first. */
static int fetchEnd(numaCollection *collection, numaKey *key, monotime deadline) {
    uint64_t hashes[END_ELEMENTS];
    size_t count = 0, left = min(END_ELEMENTS, NUMA_CHUNK_BYTES / collection->element_bytes);
    const zskiplistNode *rank = numaRankAtEnd(numaKeyValue(key), collection->wanted_end);
    for (; rank && left--; rank = numaNextRank(rank, collection->wanted_end))
        if (numaFarOnes(numaRankArenas(rank))) hashes[count++] = numaHashOfName(numaRankName(rank));
    int has_moved = 0;
    for (size_t i = 0; i < count; i++) if ((has_moved |= promote(collection, key, hashes[i], 1)) && i + 1 < count && numaPast(deadline)) return 0;
    collection->end_is_moving = has_moved;
    return 1;
}

static numaOrder *promotionOf(const numaKey *key, int arena, long long bytes, int whatever_its_score) {
    numaForEachOrder(order) {
        if (isPromotion(order, arena) && order->to == numaKeyNode(key) && (!whatever_its_score || !order->min_score) &&
            bytes >= order->min_size && bytes <= numaRoomUnderCeiling(order) && numaOrderIsRunning(order)) return order;
    }
    return NULL;
}

static void bringNear(numaOrder *order, numaKey *key, numaPart part, long long bytes) {
    numaQuota *quota = numaQuotaOf(key->entry);
    if (quota && !numaMayEnter(quota, bytes, 0)) return;
    numaResult result = numaMoveKey(key, &(numaMove){.to = order->to, .purpose = NUMA_MIGRATING, .part = part, .from = order->from});
    if (result == NUMA_MOVED || result == NUMA_DEFERRED) charge(order, quota, bytes);
}

static void join(numaKey *key, const numaNode *far, int whatever_its_score) {
    long long bytes = numaProbeSplit(numaKeyValue(key), numaKeySize(key->db, key->entry)).far_bytes;
    numaOrder *order = promotionOf(key, far->arena, bytes, whatever_its_score);
    if (order) bringNear(order, key, NUMA_WHOLE_KEY, bytes);
}

/* A split that is of no use ends with the key far. From there it comes back as any key does: if it pays, and once room has been made. */
static void reviewSplit(const numaCollection *collection, numaKey *key) {
    const robj *val = numaKeyValue(key);
    numaNode *index_on = &numa.nodes[numaIndexArena(val)], *far = collection->far ? collection->far : index_on;
    numaOrder *order;
    if (promotionOf(key, far->arena, 0, 1)) {
        join(key, far, 1);
    } else if (index_on->tier != NUMA_TIER_NEAR && (order = promotionOf(key, index_on->arena, numaIndexBytes(val), 0))) {
        bringNear(order, key, NUMA_ALL_BUT_BLOCKS, numaIndexBytes(val));
    } else if (far->tier == NUMA_TIER_FAR && (index_on->tier != NUMA_TIER_NEAR || numaIsUsedWhole(collection))) {
        numaMigrateKey(key, far);
    } else if (numaTurnoverPays(collection, index_on)) {
        join(key, far, 0);
    }
}

/* Lessons price a move by the size of the whole key, and so hold back many an index that would pay. */
static void fetchIndex(const numaCollection *collection, numaKey *key) {
    robj *val = numaKeyValue(key);
    float count = numaCount(val);
    if (numaKeyNode(key)->host || count * ELEMENTS_PER_HIT < collection->elements || !numaIsWorthSplitting(key->db, key->entry)) return;
    size_t bytes = numaIndexBytes(val);
    int score = numaScore(count, numaRankedBytes(key->entry, bytes)) - LEAD;
    numaForEachOrder(order) {
        if (!isPromotion(order, numaArenaOf(key->entry)) || score < order->min_score || (long long)bytes < order->min_size) continue;
        /* An order with a size is the policy's offer of the room that it has made, at the price from before. */
        if (!(order->min_size || outranksLeavers(order->to, score)) || !numaFitsUnderCeiling(order, bytes) || !numaOrderIsRunning(order)) continue;
        bringNear(order, key, NUMA_ALL_BUT_BLOCKS, bytes);
        return;
    }
}

static int tendingIsDue(void) {
    while (next_to_tend < NUMA_COLLECTIONS && !numa_collections[next_to_tend].is_due) next_to_tend++;
    return next_to_tend < NUMA_COLLECTIONS && !numaHasLargeMoves();
}

static void tendNext(monotime deadline) {
    numaCollection *collection = &numa_collections[next_to_tend];
    numaKey key;
    if (!numaFindCollection(collection, &key)) return;
    int is_split = numaIsSplit(key.entry) && numa_ordered_arenas[NUMA_ELEMENTS];
    if (is_split && collection->wanted_end && !fetchEnd(collection, &key, deadline)) return;
    collection->is_due = 0;
    collection->wanted_end = NUMA_NO_END;
    numaMeasureCollection(collection, key.entry);
    if (numaPinOf(key.db, numaKeyName(&key))) return;
    if (is_split) reviewSplit(collection, &key);
    else if (numaKeyNode(&key)->tier == NUMA_TIER_FAR) fetchIndex(collection, &key);
}

const numaSource numa_collections_in_use = {tendingIsDue, tendNext, NULL};

/* ---- Demotion ---- */

static int next_to_scan;

static void sight(int score, size_t bytes) {
    market.bytes_by_score[score] += bytes;
    market.bytes += bytes;
    if (++market.sightings < REMEMBERED_SIGHTINGS) return;
    for (int each = 0; each < NUMA_SCORES; each++) market.bytes_by_score[each] /= 2;
    market.bytes /= 2;
    market.sightings /= 2;
}

static int victimsScore(void) {
    int score = 0;
    for (double bytes = 0; score < NUMA_SCORES - 1 && (bytes += market.bytes_by_score[score]) < VICTIM_SHARE * market.bytes;) score++;
    return score;
}

typedef struct lap {
    numaCollection *collection;
    numaKey key;
    numaOrder *order;       /* NULL while the collection owes bytes to another. */
    numaNode *to;
    numaQuota *quota;
    int cut;
} lap;

static void demoteIfCold(lap *at, void *element) {
    numaCollection *collection = at->collection;
    const robj *val = numaKeyValue(&at->key);
    uint32_t arenas = numaElementArenas(val, element);
    if (numaFarOnes(arenas) == arenas) return;
    size_t bytes = numaElementBytes(val, element);
    int score = scoreOf(&at->key, numaTouchCount(numaElementId(collection, numaHashOfName(numaElementName(val, element)))), bytes);
    sight(score, bytes);
    if (score > at->cut || (at->order && at->quota && !numaMayLeave(at->quota, bytes, score))) return;
    long long moved = numaMoveElement(&at->key, element, at->to);
    if (!moved) return;
    /* The order that is owed has charged for it. */
    if (at->order) charge(at->order, at->quota, -moved);
    collection->far = at->to;
    collection->owed_bytes = max(collection->owed_bytes - moved, 0);
    collection->credit += CREDIT_PER_VICTIM;
    collection->buckets_in_vain = 0;
}

static int beginLap(numaCollection *collection, lap *at) {
    *at = (lap){.collection = collection};
    if (!numaFindCollection(collection, &at->key)) return 0;
    int is_split = numaIsSplit(at->key.entry);
    if (!is_split || !collection->far) collection->owed_bytes = 0;
    if (numaKeyNode(&at->key)->tier != NUMA_TIER_NEAR || numaPinOf(at->key.db, numaKeyName(&at->key))) return 0;
    at->quota = numaQuotaOf(at->key.entry);
    at->cut = victimsScore();
    at->to = collection->far;
    if (collection->owed_bytes) return 1;

    const numaNode *node = numaKeyNode(&at->key);
    if (!(is_split || numaIsUsedByElement(collection)) || numaTurnoverPays(collection, node) || !(at->order = demotionFrom(node))) return 0;
    if (!at->to || !is_split) at->to = at->order->to;
    market.cut = at->cut = min(at->cut, at->order->max_score);
    return 1;
}

static int mayBeScanned(const numaCollection *collection) {
    return collection->owed_bytes || collection->credit > 0;
}

static int scanIsReady(void) {
    if (numa_collections_rest || numaBulkMovesMustWait() || numaHasLargeMoves()) return 0;
    for (int tried = 0; tried < NUMA_COLLECTIONS; tried++, next_to_scan = (next_to_scan + 1) % NUMA_COLLECTIONS)
        if (mayBeScanned(&numa_collections[next_to_scan]) && !numa_collections[next_to_scan].rests) return 1;
    numa_collections_rest = 1;
    return 0;
}

static void scanSome(monotime deadline) {
    numaCollection *collection = &numa_collections[next_to_scan];
    next_to_scan = (next_to_scan + 1) % NUMA_COLLECTIONS;
    lap at;
    if (!beginLap(collection, &at)) {
        collection->rests = 1;
        return;
    }
    const robj *val = numaKeyValue(&at.key);
    size_t buckets = numaBucketCount(val);
    for (unsigned steps = 1; at.order ? collection->credit > 0 : collection->owed_bytes > 0; steps++) {
        void *elements[NUMA_BUCKET_ROOM];
        if (++collection->bucket >= buckets) collection->bucket = 0;
        int count = numaListBucket(val, collection->bucket, elements);
        for (int i = 0; i < count; i++) demoteIfCold(&at, elements[i]);
        collection->credit = min(max(collection->credit - max(count, 1), 0), collection->elements);
        int has_moved = !collection->buckets_in_vain++;
        if ((has_moved || steps % BUCKETS_PER_CLOCK_READ == 0) && (numaPast(deadline) || (at.order && !numaOrderIsRunning(at.order)))) break;
    }
    /* A debt must be paid, if not by elements then by the key. The first lap may have had a cut that was out of date. */
    if (at.order || collection->buckets_in_vain <= 2 * buckets) return;
    collection->owed_bytes = collection->buckets_in_vain = 0;
    numaMigrateKey(&at.key, at.to);
}

const numaSource numa_cold_elements = {scanIsReady, scanSome, NULL};

void numaElementsCron(void) {
    if (!numa_collections_are_known) return;
    size_t elements = numa_collections_are_known = 0;
    numaForEachCollection(each) {
        numa_collections_are_known = 1;
        if (server.unixtime - each->used_at >= NUMA_IN_USE_SECONDS) *each = (numaCollection){0};
        else if (numaIsUsedByElement(each) || each->far) elements += each->elements;
    }
    double half_lives = numaElementCountsCron(elements, numaHasBudget() ? numaBudgetBytes() : numaNearBytes());
    numaForEachCollection(each) {
        each->rests = 0;
        each->removals = half_lives < 0 ? 0 : each->removals * exp2(-half_lives);
        each->half_lives = half_lives < 0 ? 0 : each->half_lives + half_lives;
        each->credit = each->half_lives < SETTLING_HALF_LIVES ? 0 : min(each->credit + half_lives * LAPS_PER_HALF_LIFE * each->elements, each->elements);
    }
    next_to_tend = numa_collections_rest = 0;
}
