/* The same few orders serve all prefixes, as each key is judged by its own prefix's quota. */

#include "placement/budget.h"
#include "placement/quotas.h"
#include "moving/control.h"
#include "moving/lease.h"
#include "moving/orders.h"
#include "moving/quota_orders.h"
#include "moving/scheduler.h"

#define LEAST_HITS 2            /* A key's birth counts as one. */
#define LONGEST_REST_CRONS 256

static struct { int crons_left, crons; } rest;

/* Orders that have found nothing are left as they are for longer and longer, as new ones would scan again. */
static int isResting(void) {
    int has_scanned_in_vain = 0, has_moved = 0;
    numaForEachOrder(order) {
        if (order->slot != NUMA_QUOTA_SLOT || order->way != NUMA_BY_SWEEP) continue;
        has_scanned_in_vain |= order->seen_keys > 0;
        has_moved |= order->moved.keys > 0;
    }
    if (has_moved || !has_scanned_in_vain) return rest.crons_left = rest.crons = 0;
    if (rest.crons_left-- > 0) return 1;
    rest.crons_left = rest.crons = min(2 * rest.crons + 1, LONGEST_REST_CRONS);
    return 0;
}

static int listOrders(numaOrder *orders) {
    numaNode *far = numaNearestFarNode(NUMA_MIN_ROOM_BYTES);
    int count = 0;
    numaForEachNode(node) {
        if (!numaKeyCount(node) || count + 2 > NUMA_MOVES_PER_SLOT) continue;
        numaOrder order = {.from = node, .to = numaHome(), .max_score = NUMA_SCORES - 1, .max_bytes = LLONG_MAX};
        if (node->tier == NUMA_TIER_NEAR) {
            order.to = far;
            if (far && numaBytesOverCaps()) orders[count++] = order;
            continue;
        }
        if (numaBytesOwedToFloors()) orders[count++] = order;
        order.way = NUMA_ON_HIT;
        order.min_hits = LEAST_HITS;
        orders[count++] = order;
    }
    return count;
}

void numaQuotasCron(void) {
    static int count;
    numaOrder orders[NUMA_MOVES_PER_SLOT];
    if (server.loading) return;
    int is_paused = numaLeaseHolder()[0] && !numaDaemonIsActing();
    int is_on = numaReviewQuotas(numaBudgetBytes(), numaNearBytes()) && !is_paused;
    if (is_on && numaBytesOwedToFloors() && numaRoomInBudget() < 0) numaFitBudget();
    if (is_on ? isResting() && (numaBytesOverCaps() || numaBytesOwedToFloors()) : !count) return;
    count = is_on ? listOrders(orders) : 0;
    numaReplaceOrders(NUMA_QUOTA_SLOT, orders, count);
}
