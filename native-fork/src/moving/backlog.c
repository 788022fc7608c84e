#include "machine/clock.h"
#include "moving/backlog.h"

#define REST_US NUMA_SECOND
#define MOVES_TO_SEARCH 64

numaLargeMove *numa_in_hand;
int numa_urgent_moves;
static long compactions;

/* A bound string asks to move at every access until it has. So each move is listed once,
 * and one that writes have defeated stays listed while it rests. */
static list line, resting;
static listNode *last_urgent;
static rax *listed;

#define moveAt(node) ((numaLargeMove *)listNodeValue(node))

static int isOfKey(const numaLargeMove *large, const void *keyspace, sds name) {
    return large->keyspace == keyspace && !sdscmp(large->name, name);
}

static sds listingOf(const numaLargeMove *large) {
    const uintptr_t kind[] = {(uintptr_t)large->keyspace, large->move.to->arena, large->move.part, large->move.is_urgent};
    return sdscatsds(sdsnewlen(kind, sizeof(kind)), large->name);
}

static void discard(numaLargeMove *large) {
    if (large->is_listed) {
        sds listing = listingOf(large);
        raxRemove(listed, (unsigned char *)listing, sdslen(listing), NULL);
        sdsfree(listing);
    }
    sdsfree(large->name);
    zfree(large);
}

static void putInLine(numaLargeMove *large) {
    if (!large->move.is_urgent) {
        listAddNodeTail(&line, large);
    } else if (last_urgent) {
        listInsertNode(&line, last_urgent, large, 1);
        last_urgent = last_urgent->next;
    } else {
        last_urgent = listFirst(listAddNodeHead(&line, large));
    }
}

int numaAddToBacklog(numaLargeMove *large) {
    if (!listed) listed = raxNew();
    sds listing = listingOf(large);
    large->is_listed = raxTryInsert(listed, (unsigned char *)listing, sdslen(listing), NULL, NULL);
    sdsfree(listing);
    if (!large->is_listed && !large->bytes && !large->move.requester) {
        discard(large);
        return 0;
    }
    putInLine(large);
    numa_urgent_moves += large->move.is_urgent;
    compactions += large->move.purpose == NUMA_COMPACTING;
    return 1;
}

int numaBacklogIsEmpty(void) {
    return !numa_in_hand && !listLength(&line);
}

int numaBacklogOnlyCompacts(void) {
    return compactions == (numa_in_hand != NULL) + (long)listLength(&line);
}

numaLargeMove *numaNextInBacklog(void) {
    while (listLength(&resting) && numaNow() >= moveAt(listFirst(&resting))->rests_until) {
        discard(moveAt(listFirst(&resting)));
        listDelNode(&resting, listFirst(&resting));
    }
    int in_fork = hasActiveChildProcess();
    if (numa_in_hand && (!in_fork || numa_in_hand->may_run_in_fork)) return numa_in_hand;
    for (const listNode *node = listFirst(&line); node && (!in_fork || moveAt(node)->move.is_urgent); node = node->next)
        if (!in_fork || moveAt(node)->may_run_in_fork) return moveAt(node);
    return NULL;
}

void numaTakeInHand(numaLargeMove *large) {
    listNode *node = large ? listSearchKey(&line, large) : NULL;
    if (node && node == last_urgent) last_urgent = node->prev;
    if (node) listDelNode(&line, node);
    if (numa_in_hand) putInLine(numa_in_hand);
    numa_in_hand = large;
}

void numaEndMoveInHand(numaResult result) {
    numaLargeMove *large = numa_in_hand;
    numa_in_hand = NULL;
    numa_urgent_moves -= large->move.is_urgent;
    compactions -= large->move.purpose == NUMA_COMPACTING;
    if (large->move.requester) large->move.on_end(large->move.requester, result);
    large->rests_until = numaNow() + REST_US;
    if (result == NUMA_CHANGED) listAddNodeTail(&resting, large);
    else discard(large);
}

void numaTellLaterMoves(void) {
    for (const listNode *node = listFirst(&line); node; node = node->next) {
        numaLargeMove *later = moveAt(node);
        if (isOfKey(later, numa_in_hand->keyspace, numa_in_hand->name)) later->from = later->last_seen_on = numa_in_hand->last_seen_on;
    }
}

/* This goes by name, because a new value can have all the addresses of the one before. */
void numaValueChanged(const numaDb *db, sds name) {
    if (numa_in_hand && numa_in_hand->has_begun && isOfKey(numa_in_hand, numaKeyspaceOf(db), name)) numa_in_hand->was_replaced = 1;
}

/* A key is most often renamed just after it was written. */
numaNode *numaDestinationOf(const robj *val) {
    const listNode *node = last_urgent;
    for (int left = MOVES_TO_SEARCH; node && left--; node = node->prev)
        if (moveAt(node)->value == val) return moveAt(node)->move.to;
    return numa_in_hand && numa_in_hand->value == val ? numa_in_hand->move.to : NULL;
}

static void followSwap(numaLargeMove *large, int first, int second) {
    if (large && (large->dbid == first || large->dbid == second)) large->dbid = first + second - large->dbid;
}

void numaBacklogFollowsSwap(int first_dbid, int second_dbid) {
    followSwap(numa_in_hand, first_dbid, second_dbid);
    for (listNode *node = listFirst(&line); node; node = node->next) followSwap(moveAt(node), first_dbid, second_dbid);
}
