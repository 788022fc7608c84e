/* A hit on a split key counts as far until the command shows the elements that it touches, and
 * they are all near. So a command that has no hook can only make the hit ratio too low. */

#include "heat/collections.h"
#include "heat/element_counts.h"
#include "heat/hits.h"
#include "placement/budget.h"
#include "moving/elements.h"
#include "moving/orders.h"
#include "moving/touches.h"

#define WATCHED_HITS 4          /* A command may look up several keys before it touches one. */
#define REMEMBERED_HITS 1024
#define MAX_TOUCHES 1024        /* A command with more is going through the collection. */

long long numa_watched_command = -1;

static struct watchedHit {
    const robj *val;            /* It may be gone, unless a hook has just shown it. */
    long long command;
    numaCollection *collection;
    int key_arena, counted_on;
    int is_split, is_counted, touches;
    uint32_t far_arenas;        /* That it has touched. */
    uint64_t last_hash;
    numaEnd end;
} watched[WATCHED_HITS];
static unsigned watched_count;

static time_t used_at;

int numaHasLargeCollections(void) {
    return used_at && server.unixtime - used_at < NUMA_IN_USE_SECONDS;
}

static void countOn(struct watchedHit *hit, int arena) {
    long long *counted = &numa_hit_stats.nodes[hit->counted_on].hits;
    if (*counted) --*counted, numa_hit_stats.nodes[arena].hits++;
    hit->collection->last_arena = hit->counted_on = arena;
}

static void countAsFar(struct watchedHit *hit) {
    if (hit->is_split && hit->collection->far) countOn(hit, hit->collection->far->arena);
}

int numaNoteCollectionHit(numaDb *db, const numaEntry *entry) {
    const robj *val = numaEntryValue(entry);
    int arena = numaArenaOf(entry), is_split = numaIsSplit(entry);
    if (!is_split && numaElementCount(val) < NUMA_LARGE_COLLECTION) return arena;
    used_at = server.unixtime;
    if (!is_split && !numa_ordered_arenas[NUMA_ELEMENTS]) return arena;

    numaCollection *collection = numaCollectionOf(db, entry);
    int sampled_arena = is_split ? collection->last_arena : arena;
    struct watchedHit *hit = &watched[watched_count++ % WATCHED_HITS];
    numa_watched_command = server.stat_numcommands;
    *hit = (struct watchedHit){
        .val = val, .command = numa_watched_command, .collection = collection, .key_arena = arena, .counted_on = arena,
        .is_split = is_split, .is_counted = !numaCommandNeedsNoElement()};
    collection->used_at = used_at;
    collection->is_due = 1;
    collection->removals += numaElementCount(val) < collection->last_count;
    collection->last_count = numaElementCount(val);
    collection->last_arena = arena;
    if (!hit->is_counted) return sampled_arena;
    if (++collection->hits == REMEMBERED_HITS) collection->hits /= 2, collection->named_hits /= 2;
    countAsFar(hit);
    return sampled_arena;
}

static struct watchedHit *hitOn(const robj *val) {
    for (unsigned back = 1; back <= WATCHED_HITS; back++) {
        struct watchedHit *hit = &watched[(watched_count - back) % WATCHED_HITS];
        if (hit->val == val && hit->command == numa_watched_command) return hit->collection->db && numaHasTable(val) ? hit : NULL;
    }
    return NULL;
}

/* Returns whether the touch is to add to the element's count. */
static int touch(struct watchedHit *hit, uint32_t arenas, const zskiplistNode *rank) {
    numaCollection *collection = hit->collection;
    if (!hit->is_counted) hit->is_counted = 1, collection->hits++;
    collection->named_hits += (hit->touches == 0) - (hit->touches == MAX_TOUCHES);
    hit->touches++;
    if (!hit->is_split) return hit->touches <= MAX_TOUCHES;

    hit->far_arenas |= numaFarOnes(arenas);
    countOn(hit, hit->far_arenas ? __builtin_ctz(hit->far_arenas) : hit->key_arena);
    if (rank && !hit->end) hit->end = numaEndOfRank(rank);
    if (hit->end && hit->far_arenas && hit->touches <= MAX_TOUCHES) numaWantEnd(collection, hit->end);
    return hit->touches <= MAX_TOUCHES;
}

/* Like a key's heat, the count stands still during a fork. HINCRBY reads and then writes, and counts once. */
static void count(struct watchedHit *hit, uint64_t hash, uint32_t arenas) {
    if (hash == hit->last_hash || server.child_pid != -1) return;
    hit->last_hash = hash;
    int touches = numaCountTouch(numaElementId(hit->collection, hash));
    if (hit->is_split && numaFarOnes(arenas)) numaOfferElement(hit->collection, hash, touches, __builtin_ctz(numaFarOnes(arenas)));
}

/* What is written to an element lands beside it. A new one is born as a new key would be,
 * but it may double the index, which then lands with it. */
static int arenaForWrite(const struct watchedHit *hit, const void *element) {
    if (element) return numaArenaOf(element);
    const numaNode *far = hit->collection->far;
    if (!far || numaRoomBytes(far) <= 0 || numaLevelWith(2 * numaIndexBytes(hit->val), 0) < NUMA_FULL) return hit->key_arena;
    int earns_near = numaLevelWith(0, 1) < NUMA_OVER && numaTurnoverPays(hit->collection, &numa.nodes[hit->key_arena]);
    return earns_near ? hit->key_arena : far->arena;
}

void numaTouchWatchedElement(const robj *val, sds name, numaTouch how) {
    struct watchedHit *hit = hitOn(val);
    if (!hit) return;
    uint64_t hash = numaHashOfName(name);
    if (!hit->is_split) {
        if (touch(hit, 0, NULL) && how != NUMA_REMOVES) count(hit, hash, 0);
        return;
    }
    uint32_t arenas = 0;
    numaPrefetchTouchCount(numaElementId(hit->collection, hash));
    const void *element = numaFindElement(val, hash, &arenas);
    if (element) arenas |= numaElementArenas(val, element);
    uint32_t others = 1U << numaIndexArena(val);
    if (how == NUMA_WRITES) {
        int arena = arenaForWrite(hit, element);
        numaFollowKey(arena);
        others |= 1U << arena;
    }
    if (touch(hit, arenas | others, element ? numaRankOf(val, element) : NULL) && element && how != NUMA_REMOVES) count(hit, hash, arenas);
}

void numaTouchWatchedRank(const robj *val, const zskiplistNode *rank, int from_tail) {
    struct watchedHit *hit = hitOn(val);
    if (!hit || (!rank && !(rank = numaRankAtEnd(val, from_tail ? NUMA_TAIL : NUMA_HEAD)))) return;
    uint32_t arenas = numaRankArenas(rank);
    if (touch(hit, arenas, rank)) count(hit, numaHashOfName(numaRankName(rank)), arenas);
}
