/* The clock that makes counts decay, and the measures derived from a count. */

#include "machine/clock.h"
#include "engine/engine.h"
#include "heat/heat.h"
#include <math.h>

#define MIN_AUTO_HALF_LIFE 100000
#define HALF_LIFE_PER_KEY 3
#define SLOWEST_HALF_LIFE_SECONDS 3600  /* So that a quiet server cools too. */
#define SCORE_OF_ONE_HIT 80             /* ... on a key of 2^8 bytes. */
#define SCORES_PER_OCTAVE 4

/* The clock wraps after 64 half-lives. We note the time every 16. */
#define ERAS 4
#define ERA ((NUMA_TICK_MASK + 1) / ERAS)

numaHeatClock numa_heat_clock;
long long numa_half_life = NUMA_AUTO;

static struct {
    double ticks, ticks_per_hit;
    long long era;
    time_t era_start[ERAS];
    monotime last_cron;
} decay;

long long numaHalfLife(void) {
    if (numa_half_life != NUMA_AUTO) return numa_half_life;
    return max(HALF_LIFE_PER_KEY * numaTotalKeys(), MIN_AUTO_HALF_LIFE);
}

void numaHeatInit(void) {
    numaHeatClock *clock = &numa_heat_clock;
    for (int tick = 0; tick < NUMA_TICKS_PER_HALF_LIFE; tick++) clock->decay[tick] = exp2((double)-tick / NUMA_TICKS_PER_HALF_LIFE);
    for (size_t halvings = 0; halvings < sizeof(clock->halves) / sizeof(float); halvings++) clock->halves[halvings] = ldexp(1, -(int)halvings);
    clock->counts[NUMA_NEWBORN] = 1;
    for (int step = 0, per_octave = 1 << NUMA_STEP_BITS; step < NUMA_COUNT_STEPS; step++) {
        float count = ldexp(1 + (double)(step % per_octave) / per_octave, step / per_octave);
        clock->counts[NUMA_IN_A_RUN + step] = count;
        if (step < NUMA_WARM_STEPS) clock->counts[NUMA_AFTER_PAUSE + step] = count;
    }
    decay.last_cron = numaNow();
    numaHeatCron();
}

static void advance(double ticks) {
    decay.ticks += ticks;
    while (decay.ticks >= ERA) {
        decay.ticks -= ERA;
        decay.era_start[++decay.era % ERAS] = server.unixtime;
        numa_heat_clock.horizon = decay.era_start[(decay.era + 2) % ERAS];
    }
    numa_heat_clock.now = (uint32_t)(decay.era % ERAS * ERA + decay.ticks);
}

void numaHeatAdvance(int hits) {
    /* During a fork hits are not recorded, so busy keys would seem to be idle. */
    if (server.child_pid == -1) advance(hits * decay.ticks_per_hit);
}

double numaHalfLivesPassed(void) {
    return (decay.era * ERA + decay.ticks) / NUMA_TICKS_PER_HALF_LIFE;
}

long long numaTicksPassed(void) {
    return decay.era * ERA + (long long)decay.ticks;
}

void numaHeatKeepUp(double ticks) {
    if (ticks > 0) advance(min(ticks, ERA));
    /* The engine's clock knows nothing of the primary's reads, and would call the hottest keys unused. */
    memset(decay.era_start, 0, sizeof(decay.era_start));
    numa_heat_clock.horizon = 0;
}

void numaHeatCron(void) {
    monotime now = numaNow();
    advance((now - decay.last_cron) / 1e6 / SLOWEST_HALF_LIFE_SECONDS * NUMA_TICKS_PER_HALF_LIFE);
    decay.last_cron = now;
    decay.ticks_per_hit = (double)NUMA_TICKS_PER_HALF_LIFE / numaHalfLife();
}

/* The engine's own LRU clock tells a key left alone for a whole turn of our clock
 * from one that was just hit. */
int numaUnusedSinceHorizon(robj *o) {
    return numaIdleSeconds(o) > server.unixtime - numa_heat_clock.horizon;
}

uint32_t numaPortableHeat(robj *o) {
    if (!numaCarriesHeat(o)) return NUMA_NEVER_HIT;
    uint32_t bits = numaHeatBits(o);
    /* Far from a whole turn of the clock, after which it would seem to be fresh. */
    return (bits & NUMA_MARK) | min(numaIdleTicks(o), ERA) << NUMA_CODE_BITS | max(numaCodeOf(bits), NUMA_NEVER_HIT);
}

float numaPortableCount(uint32_t portable) {
    return numaCountAfter(portable, portable >> NUMA_CODE_BITS & NUMA_TICK_MASK);
}

void numaRestoreHeat(robj *o, uint32_t portable) {
    uint32_t code = max(numaCodeOf(portable), NUMA_NEVER_HIT);
    /* That mark tells where the elements are in this process. */
    uint32_t mark = (numaMayHaveTable(o) ? numaHeatBits(o) : portable) & NUMA_MARK;
    /* Going back from now by the idle time is the same subtraction as the one that gave it. */
    numaSetHeatBits(o, mark | numaTicksSince(portable) << NUMA_CODE_BITS | code);
}

void numaMergeHeat(robj *o, uint32_t portable) {
    if (numaPortableCount(portable) > numaCount(o)) numaRestoreHeat(o, portable);
}

int numaHeatLevel(robj *o) {
    long count = lround(numaCount(o));
    int level = 0;
    for (; count && level < NUMA_HEATS - 1; count >>= 1) level++;
    return level;
}

/* What a key's size adds to its score. */
float numaScoreOfSize(size_t bytes) {
    return SCORES_PER_OCTAVE * (8 - log2f((float)bytes));
}

int numaScore(float count, size_t bytes) {
    if (count == 0) return 0;
    float score = SCORE_OF_ONE_HIT + SCORES_PER_OCTAVE * (8 + log2f(count / (float)bytes));
    return score < 0 ? 0 : min((int)score, NUMA_SCORES - 1);
}
