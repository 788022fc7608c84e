/* Taking keys in the order of their birth empties whole slabs, since those that were born together lie together.
 *
 * A key that the order does not want when its turn comes waits in a second queue, and after its last
 * turn is left for a sweep to find some day. That queue goes round faster: most of its keys need only a
 * little longer, and the room that they held would be taken from younger ones.
 *
 * Were passing a key free, the head would run through the young and busy keys before they had time to
 * cool. So it takes credit, which is earned quickly by demoting from here and slowly in other ways. */

#include "machine/clock.h"
#include "engine/packed_values.h"
#include "moving/awaited.h"
#include "moving/executor.h"
#include "moving/orders.h"
#include "moving/queues.h"
#include "moving/scheduler.h"
#include "moving/unpacked.h"

#define CHUNK_KEYS 406          /* Fills 4 KiB. */
#define DB_BITS 14
#define TURNS 3
#define PASSED_ROUNDS 4         /* Of the second queue, for each of the first. */
#define MAX_KEYS (1024 * 1024)
#define PASS_CREDIT 8           /* A demotion from the queue earns as much, and any other earns 1. */
#define MAX_CREDIT (256 * PASS_CREDIT)
#define HIT_KEYS 4096
#define BYTES_PER_CHECK 4096
#define KEPT_US (10 * NUMA_SECOND) /* With no order. */

/* ---- Hits ---- */

static struct {
    numaKeyMemo keys[HIT_KEYS];
    unsigned head, tail;
} hits;

/* The key cannot move in the middle of a command, so it is queued. */
void numaOfferHit(numaDb *db, numaEntry *entry) {
    if (hasActiveChildProcess() || !numaOrderFor(&(numaCandidate){.db = db, .entry = entry}, NUMA_ON_HIT)) return;
    if (hits.tail - hits.head == HIT_KEYS) {
        numaCountFailure(NUMA_QUEUE_FULL);
        return;
    }
    hits.keys[hits.tail++ % HIT_KEYS] = numaRememberKey(db, entry);
    /* A key on its own costs several times as much to move, so less than a batch waits for the cron. */
    if (hits.tail - hits.head >= NUMA_PREFETCHED_KEYS) numaWake();
}

static int hitsAreReady(void) {
    return hits.head != hits.tail && !numaAwaitsEnoughMoves();
}

static void takeHits(monotime deadline) {
    unsigned at = hits.head % HIT_KEYS;
    int count = min(min(hits.tail - hits.head, HIT_KEYS - at), NUMA_PREFETCHED_KEYS);
    count = numaCarryOutBatch(&hits.keys[at], count, NUMA_ON_HIT, deadline);
    numa_move_stats.costs[NUMA_ON_HIT].seen += count;
    hits.head += count;
}

const numaSource numa_hit_keys = {hitsAreReady, takeHits, &numa_move_stats.costs[NUMA_ON_HIT].time_us};

/* ---- Births ---- */

typedef struct chunk {
    struct chunk *next;
    int first, end;
    uint64_t hashes[CHUNK_KEYS];
    struct { uint16_t dbid: DB_BITS, turns: 2; } marks[CHUNK_KEYS];
} chunk;

numaBirthStats numa_birth_stats;

typedef struct fifo {
    chunk *head, *tail;
    long long length;
} fifo;

static fifo born, passed;

static struct {
    long long credit, demotions_seen;
    double passed_due;          /* How many of the passed keys have waited long enough. */
    int is_blocked;             /* By a key at the head that is not wanted. */
    size_t unchecked_bytes;
    monotime ordered_at;
} queue;

static void dropOldest(fifo *from, int count) {
    chunk *head = from->head;
    from->length -= count;
    if ((head->first += count) < head->end) return;
    if (!(from->head = head->next)) from->tail = NULL;
    zfree(head);
}

static void append(fifo *to, const numaKeyMemo *memo, int turns) {
    if (!to->tail || to->tail->end == CHUNK_KEYS) {
        NUMA_HOME_SCOPE();
        chunk *added = zcalloc(sizeof(*added));
        *(to->tail ? &to->tail->next : &to->head) = added;
        to->tail = added;
    }
    to->tail->hashes[to->tail->end] = memo->hash;
    to->tail->marks[to->tail->end].dbid = memo->db->id;
    to->tail->marks[to->tail->end++].turns = turns;
    to->length++;
}

static void trim(fifo *keys, long long length) {
    while (keys->head && keys->length - (keys->head->end - keys->head->first) >= length)
        dropOldest(keys, keys->head->end - keys->head->first);
}

static int anOrderIsRunning(void) {
    numaForEachOrder(order) if (order->way == NUMA_BY_BIRTH && numaOrderIsRunning(order)) return 1;
    return 0;
}

void numaQueueBirth(numaDb *db, const numaEntry *entry, size_t bytes) {
    /* The oldest are not dropped to make room, or no key would stay until it has cooled. */
    if (born.length + passed.length >= MAX_KEYS || db->id >> DB_BITS) {
        numa_birth_stats.unqueued++;
    } else {
        numaKeyMemo memo = numaRememberKey(db, entry);
        append(&born, &memo, TURNS);
        numa_birth_stats.queued++;
    }
    if ((queue.unchecked_bytes += bytes) < BYTES_PER_CHECK) return;
    queue.unchecked_bytes = 0;
    if (anOrderIsRunning()) numaWake();
}

/* Keys that are deleted before their turn would pile up. */
void numaBirthsCron(void) {
    long long most = 0;
    numaForEachNode(node) if (numaIsOrderedFrom(node->arena, NUMA_BY_BIRTH)) most += numaKeyCount(node);
    if (most) queue.ordered_at = numaNow();
    else if (numaNow() - queue.ordered_at < KEPT_US) return;
    trim(&born, most + most / 4);
    trim(&passed, most);
    queue.is_blocked = 0;
    /* Or one key that stays busy would hold up all that have cooled behind it. */
    queue.credit += PASS_CREDIT;
}

static int mayPass(int keys) {
    long long demotions = numa_move_stats.demoted.keys;
    queue.credit = min(queue.credit + max(demotions - queue.demotions_seen, 0), MAX_CREDIT);
    queue.demotions_seen = demotions;
    return queue.credit >= keys * PASS_CREDIT;
}

/* Returns 0 if the key must keep its place at the head. */
static int takeTurn(const numaKeyMemo *memo, int turns) {
    numaKey key;
    if (!numaFindKeyByHash(memo->db, memo->hash, &key) || !numaIsOrderedFrom(numaArenaOf(key.entry), NUMA_BY_BIRTH)) return 1;

    numaCandidate candidate = {.db = key.db, .entry = key.entry};
    numaOrder *order = numaOrderFor(&candidate, NUMA_BY_BIRTH);
    if (order) {
        numaCarryOut(order, &key, &candidate);
        queue.credit += PASS_CREDIT - 1;
        return 1;
    }
    if (!anOrderIsRunning() || (queue.is_blocked = !mayPass(1))) return 0;
    queue.credit -= PASS_CREDIT;
    if (turns > 1) append(&passed, memo, turns - 1);
    return 1;
}

static void takeBirths(monotime deadline) {
    numaKeyMemo memos[NUMA_PREFETCHED_KEYS] = {0};
    int are_due = passed.head && queue.passed_due >= min(passed.length, NUMA_PREFETCHED_KEYS);
    fifo *keys = are_due || !born.head ? &passed : &born;
    const chunk *head = keys->head;
    int count = 0, done = 0;
    for (int at = head->first; at < head->end && count < NUMA_PREFETCHED_KEYS; at++)
        memos[count++] = (numaKeyMemo){.db = numaDbById(head->marks[at].dbid), .hash = head->hashes[at]};

    queue.is_blocked = 0;
    numaPrefetchKeys(memos, count);
    while (done < count && takeTurn(&memos[done], head->marks[head->first + done].turns))
        if (++done < count && (numaPast(deadline) || numaHasLargeMoves())) break;
    numa_move_stats.costs[NUMA_BY_BIRTH].seen += done;
    queue.passed_due += keys == &born ? (double)done * PASSED_ROUNDS * passed.length / born.length : -done;
    dropOldest(keys, done);
    queue.passed_due = min(max(queue.passed_due, 0), passed.length);
}

static int birthsAreReady(void) {
    return (born.head || passed.head) && (!queue.is_blocked || mayPass(NUMA_PREFETCHED_KEYS)) && anOrderIsRunning();
}

const numaSource numa_born_keys = {birthsAreReady, takeBirths, &numa_move_stats.costs[NUMA_BY_BIRTH].time_us};

/* ---- Unpacked keys ---- */

static void packOldest(monotime deadline) {
    UNUSED(deadline);
    numaKey key;
    if (numaNextUnpackedKey(&key) && numaPackingObstacle(&key) == NUMA_PACKABLE)
        numaMoveKey(&key, &(numaMove){.to = numaKeyNode(&key), .purpose = NUMA_PLACING, .at_once = 1});
}

const numaSource numa_unpacked_keys = {numaUnpackedKeyIsDue, packOldest, NULL};

/* Those that others hold go to the back, so each is looked at once at most. */
void numaPackOverflow(void) {
    for (long left = numaUnpackedKeys(); left && numaUnpackedKeysOverflow(); left--) packOldest(NUMA_NO_DEADLINE);
}
