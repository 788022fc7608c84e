#include "heat/chains.h"
#include "heat/lessons.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "placement/quotas.h"
#include "moving/executor.h"
#include "moving/orders.h"
#include "moving/scheduler.h"

/* A steady order that has reached its floor waits for this much work, as a few keys at a time cost far more each. */
#define BATCH_SHARE_OF_FLOOR 1000
#define MAX_BATCH_BYTES (256 * 1024)
#define NO_SLOT (-1)

typedef enum { RUNNING, WAITING, DONE, EXHAUSTED, NODE_FULL } orderState;
static const char *const state_names[] = {"running", "waiting", "done", "exhausted", "node_full"};

uint32_t numa_ordered_arenas[NUMA_WAYS];
numaOrder numa_orders[NUMA_MAX_ORDERS];
int numa_order_count;
static int teaching_slot = NO_SLOT;

static int isAtFloor(numaOrder *order) {
    long long batch = order->is_steady && order->at_floor ? min(order->floor / BATCH_SHARE_OF_FLOOR, MAX_BATCH_BYTES) : 0;
    return order->at_floor = order->floor && numaSettledBytes(order->from) <= order->floor + batch;
}

/* 1 for a promotion, -1 for a demotion, and otherwise 0. */
static int directionOf(const numaOrder *order) {
    return (order->to->tier == NUMA_TIER_NEAR) - (order->from->tier == NUMA_TIER_NEAR);
}

/* What the order may still add to its destination. No promotion passes the budget, which the server would only have to undo. */
long long numaRoomUnderCeiling(const numaOrder *order) {
    long long room = order->ceiling ? order->ceiling - numaSettledBytes(order->to) : LLONG_MAX;
    if (directionOf(order) <= 0 || !numaHasBudget()) return room;
    long long kept_for_it = order->slot == NUMA_QUOTA_SLOT ? min(numaBytesOwedToFloors(), numa_verdict->reserved) : 0;
    return min(room, numaRoomInBudget() + kept_for_it);
}

static int hasMetQuotas(const numaOrder *order) {
    if (order->slot != NUMA_QUOTA_SLOT || order->way != NUMA_BY_SWEEP) return 0;
    return !(directionOf(order) > 0 ? numaBytesOwedToFloors() : numaBytesOverCaps());
}

/* No key is moved past a ceiling, so an order comes to rest just short of it. */
#define CEILING_GAP_BYTES 1024

static orderState stateOf(numaOrder *order) {
    if (order->moved.bytes >= order->max_bytes || hasMetQuotas(order)) return DONE;
    if (order->exhausted) return EXHAUSTED;
    if (isAtFloor(order) || numaRoomUnderCeiling(order) <= CEILING_GAP_BYTES) return WAITING;
    return numaRoomBytes(order->to) < NUMA_MIN_ROOM_BYTES ? NODE_FULL : RUNNING;
}

void numaSlotHasTaught(int slot) {
    teaching_slot = slot;
}

void numaReplaceOrders(int slot, const numaOrder *added, int count) {
    int kept = 0;
    if (slot == teaching_slot) {
        numaForgetLessons();
        teaching_slot = NO_SLOT;
    }
    numaForEachOrder(order) if (order->slot != slot) numa_orders[kept++] = *order;
    numa_order_count = kept;
    for (int i = 0; i < count; i++) {
        numaOrder *order = &numa_orders[numa_order_count++];
        *order = added[i];
        order->slot = slot;
        order->budget_percent = numa_settings.budget.percent;
        order->budget_bytes = order->is_steady && order->budget_percent > 0 ? numaBudgetBytes() : 0;
        if (stateOf(order) == NODE_FULL) numaCountFailure(NUMA_NODE_FULL);
    }

    memset(numa_ordered_arenas, 0, sizeof(numa_ordered_arenas));
    numaForEachOrder(order) numa_ordered_arenas[order->way] |= 1U << order->from->arena;
    if (count) numaWake();
}

void numaCancelOrders(void) {
    for (int slot = 0; slot < NUMA_DAEMON_SLOTS; slot++) numaReplaceOrders(slot, NULL, 0);
}

/* A budget in percent grows and shrinks with the data, much faster than plans come. */
void numaOrdersCron(void) {
    long long budget = numaBudgetBytes();
    numaForEachOrder(order) {
        if (!order->budget_bytes || order->budget_percent != numa_settings.budget.percent) continue;
        if (order->floor) order->floor = max(order->floor + budget - order->budget_bytes, 1);
        if (order->ceiling) order->ceiling = max(order->ceiling + budget - order->budget_bytes, 1);
        order->budget_bytes = budget;
    }
}

int numaOrderIsRunning(numaOrder *order) {
    return stateOf(order) == RUNNING;
}

const char *numaOrderStateName(numaOrder *order) {
    return state_names[stateOf(order)];
}

/* The policy is told of the largest key that did not fit, so that it can make room. A large
 * string that is being copied counts on both nodes, and says nothing of what is needed. */
int numaFitsUnderCeiling(numaOrder *order, long long bytes) {
    if (bytes <= numaRoomUnderCeiling(order)) return 1;
    if (bytes <= order->ceiling / 2 && !numaHasLargeMoves())
        order->passed_over_bytes = max(order->passed_over_bytes, bytes);
    return 0;
}

/* A middle, or elements, that would be sent away again at once are left where they are. */
static int leavesMiddleBehind(const numaOrder *order, const numaCandidate *candidate) {
    const robj *val = numaEntryValue(candidate->entry);
    if (!order->is_steady || order->from->tier != NUMA_TIER_FAR) return 0;
    if (numaIsLongChain(val)) return numaIsOrderedFrom(order->to->arena, NUMA_MIDDLES) && !numaIsKeptWhole(val);
    return numaIsOrderedFrom(order->to->arena, NUMA_ELEMENTS) && !order->from->host && numaIsWorthSplitting(candidate->db, candidate->entry);
}

/* A split collection that is in use leaves by parts: its coldest elements first, and the key last. Returns 0 if the key must go. */
static int takesElementsInstead(numaOrder *order, const numaKey *key) {
    if (directionOf(order) >= 0 || !numaIsSplit(key->entry)) return 0;
    numaCollection *collection = numaCollectionOf(key->db, key->entry);
    numaSplit split = numaProbeSplit(numaKeyValue(key), numaKeySize(key->db, key->entry));
    if (!collection->hits || !split.near_bytes || !split.far || numaRoomBytes(split.far) < NUMA_MIN_ROOM_BYTES) return 0;
    long long over = order->slot == NUMA_QUOTA_SLOT ? numaBytesOverCaps() : numaSettledBytes(order->from) - order->floor;
    long long wanted = min(min(over, order->max_bytes - order->moved.bytes), (long long)split.near_bytes);
    long long more = wanted - collection->owed_bytes;
    numaQuota *quota = numaQuotaOf(key->entry);
    if (more <= 0) return 1;
    collection->far = split.far;
    collection->owed_bytes = wanted;
    collection->buckets_in_vain = collection->rests = numa_collections_rest = 0;
    order->moved.bytes += more;
    if (quota) numaChargeQuota(quota, -more);
    return 1;
}

static int learnedScoreOf(numaCandidate *candidate, numaWay way) {
    if (!candidate->has_learned_score) candidate->learned_score = numaLearnedScore(candidate->entry, candidate->bytes, way == NUMA_ON_HIT);
    candidate->has_learned_score = 1;
    return candidate->learned_score;
}

static int quotaAgrees(const numaOrder *order, const numaQuota *quota, numaCandidate *candidate) {
    int direction = directionOf(order), is_hit = order->way == NUMA_ON_HIT;
    if (!direction) return 1;
    int rank = learnedScoreOf(candidate, order->way);
    size_t bytes = candidate->bytes;
    if (order->slot == NUMA_QUOTA_SLOT)
        return (direction < 0 ? numaIsToBeShed : is_hit ? numaIsToBeExchanged : numaIsToBeFetched)(quota, bytes, rank);
    if (direction > 0) return numaMayEnter(quota, bytes, is_hit && numaOutranksCut(quota, rank));
    /* To hold the budget, even a key that is larger than all that its prefix has to spare may go. */
    return numaMayLeave(quota, order->slot == NUMA_SERVER_SLOT ? 0 : bytes, rank);
}

/* Whether the order wants the key now. The cheap tests come first. */
int numaOrderWants(numaOrder *order, numaCandidate *candidate) {
    const numaEntry *entry = candidate->entry;
    robj *val = numaEntryValue(entry);
    if (order->from->arena != numaArenaOf(entry)) return 0;

    /* A key with no count is offered on one hit in 16, which must stand in for it. */
    int ranked = numaCarriesHeat(val) || order->way != NUMA_ON_HIT;
    if (ranked && order->min_hits > 0 && numaCount(val) < order->min_hits) return 0;
    const numaQuota *quota = numaQuotaOf(entry);
    if (!quota && order->slot == NUMA_QUOTA_SLOT) return 0;
    if (!candidate->bytes) {
        candidate->bytes = numaHeldBytes(candidate->db, entry);
        if (leavesMiddleBehind(order, candidate)) candidate->bytes = numaBytesWithoutMiddle(val, candidate->bytes);
    }
    if ((long long)candidate->bytes < order->min_size) return 0;

    if (ranked && (order->min_score > 0 || order->max_score < NUMA_SCORES - 1)) {
        int score = numaScore(numaCount(val), numaRankedBytes(entry, candidate->bytes));
        if (score < order->min_score || score > order->max_score) return 0;
    }
    if (ranked && order->is_learned) {
        int score = learnedScoreOf(candidate, order->way);
        if (score < order->min_learned_score || score > order->max_learned_score) return 0;
    }
    if (quota && !quotaAgrees(order, quota, candidate)) return 0;
    return numaOrderIsRunning(order) && !numaPinOf(candidate->db, numaEntryName(entry)) &&
           numaFitsUnderCeiling(order, candidate->bytes);
}

void numaCarryOut(numaOrder *order, numaKey *key, const numaCandidate *candidate) {
    numaQuota *quota = numaQuotaOf(key->entry);
    if (quota && directionOf(order) < 0) quota->is_capped = order->slot == NUMA_QUOTA_SLOT;
    if (takesElementsInstead(order, key)) return;
    numaPart part = leavesMiddleBehind(order, candidate) ? NUMA_ALL_BUT_BLOCKS : NUMA_WHOLE_KEY;
    numaResult result = numaMoveKey(key, &(numaMove){.to = order->to, .purpose = NUMA_MIGRATING, .part = part});
    if (result != NUMA_MOVED && result != NUMA_DEFERRED) return;
    if (quota) numaChargeQuota(quota, directionOf(order) * (long long)candidate->bytes);
    order->moved.keys++;
    order->moved.bytes += candidate->bytes;
    if (order->way != NUMA_BY_SWEEP || order->is_steady) {
        numa_move_stats.costs[order->way].keys++;
        numa_move_stats.costs[order->way].bytes += candidate->bytes;
    }
    if (order->is_learned) order->learned_score_sum += candidate->learned_score;
    /* It may have shrunk a little since. */
    if ((long long)candidate->bytes > order->passed_over_bytes / 2) order->passed_over_bytes = 0;
}

numaOrder *numaOrderFor(numaCandidate *candidate, numaWay way) {
    numaForEachOrder(order) if (order->way == way && numaOrderWants(order, candidate)) return order;
    return NULL;
}

int numaCarryOutBatch(const numaKeyMemo *memos, int count, numaWay way, monotime deadline) {
    numaPrefetchKeys(memos, count);
    for (int i = 0; i < count; i++) {
        numaKey key;
        if (!numaRecallKey(&memos[i], &key)) continue;
        numaCandidate candidate = {.db = key.db, .entry = key.entry};
        numaOrder *order = numaOrderFor(&candidate, way);
        if (order) numaCarryOut(order, &key, &candidate);
        if (numaHasLargeMoves() || numaPast(deadline)) return i + 1;
    }
    return count;
}
