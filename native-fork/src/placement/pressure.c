/* An excess over the budget has two parts. One is inherited, from a lowered budget say, and is worked
 * off at leisure. The other is growth, which waits for nobody.
 *
 * Keys leave a node from all over its slabs, so a moved key is resident twice until the holes that it
 * left are compacted and their pages purged. That is the slack. While many keys move, the work goes in
 * rounds that bound it. Otherwise a node is compacted once it has had too many holes for a moment. */

#include "placement/pressure.h"

#define MS 1000ULL
#define KIB 1024LL

/* Where each level begins, as a share of the budget. One that is given as a size does not grow with the
 * keyspace's tables, which stay near, so it leaves them more room. */
static const struct { const char *name; double of_percent, of_size; } levels[NUMA_LEVELS] = {
    [NUMA_ROOMY]   = {"roomy",   0,    0},
    [NUMA_FILLING] = {"filling", 0.75, 0.75},
    [NUMA_FULL]    = {"full",    0.98, 0.90},
    [NUMA_OVER]    = {"over",    1.02, 1.02},
    [NUMA_PRESSED] = {"pressed", 1.05, 1.05}};

/* Bounds on memory that holds no data: a share, and at least so many bytes. */
typedef enum { NEAR_HOLES, FAR_HOLES, MOST_SLACK, LEAST_SLACK, LIMIT_RESERVE } allowance;
static const struct { double share; long long bytes; } allowances[] = {
    [NEAR_HOLES]    = {0.015, 256 * KIB},   /* Of the node. */
    [FAR_HOLES]     = {0.04,  256 * KIB},
    [MOST_SLACK]    = {0.10,  1024 * KIB},  /* Of the data. Each time that it is reached costs a scan. */
    [LEAST_SLACK]   = {0.005, 256 * KIB},   /* With room for less, bulk moves stop. */
    [LIMIT_RESERVE] = {0.01,  4096 * KIB}}; /* Of the limit. */

#define NOISE_BYTES (256 * KIB)     /* Clients' buffers come and go. */
#define RANK_US (100 * MS)          /* It doubles while no key leaves, */
#define MAX_FRUITLESS_RANKINGS 8    /* this many times. */
#define CALM_US (300 * MS)
#define REFILL_US (30000 * MS)      /* Holes that arriving keys will fill in this time are left alone. */
#define PURGE_US (10 * MS)
#define MAX_PURGES 8                /* In a round. Clients may free pages as fast as we purge them. */

static long long least(long long a, long long b) {
    return a < b ? a : b;
}

static long long most(long long a, long long b) {
    return a > b ? a : b;
}

static long long allowed(allowance which, long long of) {
    return most((long long)(of * allowances[which].share), allowances[which].bytes);
}

static long long lineOf(numaLevel level, long long budget, int is_percent) {
    long long line = (long long)(budget * (is_percent ? levels[level].of_percent : levels[level].of_size));
    return level >= NUMA_OVER ? most(line, budget + NOISE_BYTES) : line;
}

numaLevel numaLevelOf(long long near, long long budget, int is_percent) {
    int level = budget ? NUMA_PRESSED : NUMA_ROOMY;
    while (level > NUMA_ROOMY && near <= lineOf(level, budget, is_percent)) level--;
    return level;
}

/* Enough over the budget to ride out a burst. Were it 'over', new keys would have the server sweep for others that are worth more. */
long long numaLineForNewKeys(long long budget) {
    return (budget + lineOf(NUMA_OVER, budget, 0)) / 2;
}

const char *numaLevelName(numaLevel level) {
    return levels[level].name;
}

static int reaches(numaLevel level, long long near, long long budget) {
    return budget && near > lineOf(level, budget, 0);
}

int numaTableFits(long long bytes, long long near_resident, long long goal) {
    return !reaches(NUMA_OVER, goal + bytes, goal) || !reaches(NUMA_PRESSED, near_resident + bytes, goal);
}

long long numaSpareHeadroom(long long limit, long long headroom) {
    return headroom - allowed(LIMIT_RESERVE, limit);
}

long long numaToleratedHoles(long long resident, int is_in_near_memory) {
    return allowed(is_in_near_memory ? NEAR_HOLES : FAR_HOLES, resident);
}

typedef struct totals {
    long long data, near_resident, slack, vacated, dirty;
    int keys_left_near;
} totals;

static totals followNodes(numaPressure *s, const numaReadings *r) {
    totals all = {0};
    for (int arena = 0; arena < r->node_count; arena++) {
        const numaNodeReadings *node = &r->nodes[arena];
        numaNodePressure *seen = &s->nodes[arena];
        long long departed = most(node->departed - seen->departed, 0), slack = most(node->resident - node->settled, 0);
        seen->vacated = least(seen->vacated + departed, slack);
        seen->departed = node->departed;

        all.data += node->settled;
        all.near_resident += node->is_near ? node->resident : 0;
        all.slack += slack;
        all.vacated += seen->vacated;
        all.dirty += node->dirty;
        all.keys_left_near |= node->is_near && departed;
    }
    return all;
}

/* ---- The budget ---- */

double numaBudgetSetting(long long bytes, double percent) {
    return percent > 0 ? -percent : (double)bytes;
}

static void inheritExcess(numaPressure *s, const numaReadings *r, const totals *all) {
    double setting = numaBudgetSetting(r->budget, r->budget_percent);
    long long excess = r->budget ? most(r->near - r->budget, 0) : 0;
    if (setting != s->budget_setting || (r->is_paused && !s->was_paused)) {
        /* A pause holds what is resident. The settled figure may lag, and its catching up is no growth. */
        s->inherited = r->budget ? most(all->near_resident - r->budget, excess) : 0;
        s->fruitless_rankings = 0;
    }
    s->budget_setting = setting;
    s->was_paused = r->is_paused;
    /* No hurry would help with what cannot move. */
    s->inherited = most(s->inherited, least(r->immovable - r->budget, excess));
    /* A pause works nothing off. If the line followed each dip, the way back would be taken for growth. */
    if (!r->is_paused) s->inherited = least(s->inherited, excess);
}

static void holdBudget(numaPressure *s, const numaReadings *r, const totals *all, uint64_t now) {
    numaVerdict *v = &s->verdict;
    inheritExcess(s, r, all);
    v->held = r->budget + s->inherited;
    v->goal = r->is_paused ? v->held : r->budget;
    /* DRAM is not emptied for a table that would still not fit, until that is about to grow anyway. */
    v->reserved = r->budget && (r->table_is_crowded || !reaches(NUMA_PRESSED, r->immovable + r->table, v->goal)) ? r->table : 0;
    v->is_urgent = reaches(NUMA_PRESSED, r->near, v->held);
    v->dram_is_short = reaches(NUMA_PRESSED, all->near_resident + v->reserved, v->held);
    if (v->is_urgent) s->pressed_at = now;

    long long wanted = r->near + v->reserved;
    int demotes = v->demote_to || r->is_asked_to_fit ? r->budget && wanted > v->goal : reaches(NUMA_OVER, wanted, v->goal);
    v->demote_to = demotes ? most(v->goal - v->reserved, 1) : 0;

    if (!demotes || v->is_urgent || all->keys_left_near) s->fruitless_rankings = 0;
    /* A large key that is on its way may be about to mend it all. */
    int may_move = !r->in_fork && !r->has_large_moves && s->stage == NUMA_MOVING;
    v->rank = demotes && may_move && now - s->ranked_at >= RANK_US << s->fruitless_rankings;
    if (!v->rank) return;
    s->ranked_at = now;
    s->fruitless_rankings += s->fruitless_rankings < MAX_FRUITLESS_RANKINGS;
}

/* ---- Slack ---- */

/* Moves may leave half of what would be spare of a limit without them: clients grow meanwhile. */
static long long allowedSlack(numaVerdict *v, const numaReadings *r, const totals *all) {
    long long usual = allowed(MOST_SLACK, all->data), spare = numaSpareHeadroom(r->limit, r->headroom);
    long long slack = r->limit ? least(usual, (spare + all->slack) / 2) : usual;
    v->limit_effect = r->limit && (spare <= 0 || slack < allowed(LEAST_SLACK, all->data)) ? NUMA_LIMIT_STOPS :
                      slack < usual ? NUMA_LIMIT_SLOWS : NUMA_LIMIT_IS_FAR;
    return slack;
}

/* Of the nodes that this round has not compacted. */
static int withMostHoles(const numaPressure *s, const numaReadings *r, long long at_least) {
    int found = NUMA_NO_NODE;
    for (int arena = 0; arena < r->node_count; arena++) {
        if (s->compacted_arenas >> arena & 1 || r->nodes[arena].holes <= at_least) continue;
        at_least = r->nodes[found = arena].holes;
    }
    return found;
}

static void advanceRound(numaPressure *s, const numaReadings *r, const totals *all, long long slack) {
    numaVerdict *v = &s->verdict;
    /* Near a limit all slack counts, once moves have made enough of it for a round to be of use. */
    long long made = v->limit_effect == NUMA_LIMIT_IS_FAR ? all->vacated : least(all->slack, 4 * all->vacated);
    if (s->stage == NUMA_MOVING && made > most(slack, allowed(LEAST_SLACK, all->data))) {
        s->stage = NUMA_CLOSING_HOLES;
        s->compacted_arenas = s->purges = 0;
        return; /* For readings that show the holes. */
    }
    if (s->stage == NUMA_MOVING || r->is_compacting) return;

    if (s->stage == NUMA_CLOSING_HOLES && (v->compact = withMostHoles(s, r, most(slack / 4 / r->node_count, 0))) != NUMA_NO_NODE) {
        s->compacted_arenas |= 1U << v->compact;
        return;
    }
    s->stage = NUMA_PURGING;
    if (r->is_purging) return;
    /* jemalloc skips an arena that its own thread is purging, however little that one means to do. */
    v->purge = !s->purges || (all->dirty > slack / 4 && s->purges < MAX_PURGES);
    s->purges += v->purge;
    if (v->purge) return;
    s->stage = NUMA_MOVING;
    /* Slack that no round can remove must not stop the movers for good. */
    for (int arena = 0; arena < r->node_count; arena++)
        s->nodes[arena].vacated = least(s->nodes[arena].vacated, most(slack / 4 / r->node_count, 1));
}

/* Where keys come and go, there are always holes that are about to be filled. Compacting those costs
 * more than all the moves, and the pages that it frees are soon faulted in again. */
static int wantsCompaction(numaNodePressure *seen, const numaNodeReadings *node, int can_wait, uint64_t now) {
    uint64_t elapsed = now - seen->looked_at;
    if (elapsed < CALM_US) return 0;
    double arriving = can_wait && !node->is_hosted_near ? (double)(node->arrived - seen->then.arrived) * REFILL_US / elapsed : 0;
    long long refilled = least((long long)arriving, allowed(MOST_SLACK, node->resident));
    long long tolerated = numaToleratedHoles(node->resident, node->is_near || node->is_hosted_near);
    int holes_last = least(node->holes, seen->then.holes) >= most(tolerated, refilled);
    /* Compacting keys that are about to leave is wasted. */
    int is_shrinking = node->settled < seen->then.settled - allowed(LEAST_SLACK, node->settled);
    seen->looked_at = now;
    seen->then = *node;
    return holes_last && !is_shrinking;
}

static void reclaim(numaPressure *s, const numaReadings *r, const totals *all, uint64_t now) {
    numaVerdict *v = &s->verdict;
    long long slack = allowedSlack(v, r, all);
    v->compact = NUMA_NO_NODE;
    v->purge = 0;
    if (!r->in_fork) advanceRound(s, r, all, slack);
    v->bulk_moves_wait = s->stage != NUMA_MOVING;
    if (v->bulk_moves_wait) return;

    for (int arena = 0; arena < r->node_count && !r->in_fork && !r->is_compacting && v->compact == NUMA_NO_NODE; arena++) {
        /* A server that tiers nothing leaves its fragmentation to activedefrag, as stock does. */
        if (arena == NUMA_HOME && !r->budget && !s->nodes[arena].vacated) continue;
        int can_wait = v->limit_effect == NUMA_LIMIT_IS_FAR && !(v->dram_is_short && r->nodes[arena].is_near);
        if (wantsCompaction(&s->nodes[arena], &r->nodes[arena], can_wait, now)) v->compact = arena;
    }

    /* Fast growth frees pages, by moves and by reallocation, much faster than they decay or are measured. */
    int has_dirty_pages = (s->pressed_at && now - s->pressed_at < CALM_US) || (v->dram_is_short && all->dirty > NOISE_BYTES);
    v->purge = has_dirty_pages && !r->is_purging && now - s->purged_at >= PURGE_US;
    if (v->purge) s->purged_at = now;
}

const numaVerdict *numaPressureStep(numaPressure *state, const numaReadings *readings, uint64_t now) {
    totals all = followNodes(state, readings);
    holdBudget(state, readings, &all, now);
    reclaim(state, readings, &all, now);
    return &state->verdict;
}
