/* A key's decaying count of hits and the time of its last, in 24 bits of its object header.
 *
 *     mark: 1 bit | tick of the last hit: 12 | code of the count just after that hit: 11
 *
 * So a count decays without being written. The code is a small floating-point number,
 * which also says whether the last hit ended a pause. The mark is heat/kinds.c's on a
 * string, heat/chains.c's on a list or stream, and heat/collections.c's on the other types. */

#ifndef NUMA_HEAT_H
#define NUMA_HEAT_H

#include "engine/engine.h"

#define NUMA_SCORES 128
#define NUMA_HEATS 8
#define NUMA_IN_USE_SECONDS 600 /* For how long a key that could be split is remembered. */

#define NUMA_CODE_BITS 11
#define NUMA_TICK_MASK 0xfff
#define NUMA_TICKS_PER_HALF_LIFE 64
#define NUMA_PAUSE_TICKS 4
#define NUMA_MARK (1U << (NUMA_HEAT_BITS - 1))

/* Codes. NUMA_NOT_STORED and NUMA_NEVER_HIT come first. */
#define NUMA_NEWBORN 2
#define NUMA_STEP_BITS 6                                        /* So counts are exact up to 128. */
#define NUMA_COUNT_STEPS (24 << NUMA_STEP_BITS)                 /* From 1 to 2^24. */
#define NUMA_WARM_STEPS (5 << NUMA_STEP_BITS)                   /* Under 32. */
#define NUMA_IN_A_RUN 64
#define NUMA_AFTER_PAUSE (NUMA_IN_A_RUN + NUMA_COUNT_STEPS)     /* For warm counts only. */

#define numaCodeOf(bits) ((bits) & ((1U << NUMA_CODE_BITS) - 1))

typedef struct numaHeatClock {
    uint32_t now, dither;
    time_t horizon;     /* A key not used since then has a tick that may have wrapped. */
    float decay[NUMA_TICKS_PER_HALF_LIFE], halves[(NUMA_TICK_MASK + 1) / NUMA_TICKS_PER_HALF_LIFE];
    float counts[1 << NUMA_CODE_BITS];
} numaHeatClock;
extern numaHeatClock numa_heat_clock;

extern long long numa_half_life; /* In hits, or NUMA_AUTO. */

void numaHeatInit(void);
void numaHeatCron(void);
void numaHeatAdvance(int hits);
long long numaHalfLife(void);
double numaHalfLivesPassed(void);
long long numaTicksPassed(void);
int numaUnusedSinceHorizon(robj *o);
int numaHeatLevel(robj *o);
float numaScoreOfSize(size_t bytes);
int numaScore(float count, size_t bytes);

/* Heat for another process, whose clock differs: the ticks since the last hit stand in place of its tick. Never 0. */
uint32_t numaPortableHeat(robj *o);
float numaPortableCount(uint32_t portable);
void numaRestoreHeat(robj *o, uint32_t portable);   /* On an object that carries heat, as is the next. */
void numaMergeHeat(robj *o, uint32_t portable);     /* The higher count stays. */

/* For a replica, whose clock must not lag behind that of the heat which it is given. */
void numaHeatKeepUp(double ticks);

static inline unsigned numaTicksSince(uint32_t bits) {
    return (numa_heat_clock.now - (bits >> NUMA_CODE_BITS)) & NUMA_TICK_MASK;
}

/* For an object that carries heat. The hottest keys were hit in this tick, and are spared the check. */
static inline unsigned numaIdleTicks(robj *o) {
    unsigned ticks = numaTicksSince(numaHeatBits(o));
    return numa_heat_clock.horizon && ticks && numaUnusedSinceHorizon(o) ? NUMA_TICK_MASK : ticks;
}

static inline float numaCountAfter(uint32_t bits, unsigned ticks) {
    const numaHeatClock *clock = &numa_heat_clock;
    return clock->counts[numaCodeOf(bits)] * clock->decay[ticks % NUMA_TICKS_PER_HALF_LIFE] *
           clock->halves[ticks / NUMA_TICKS_PER_HALF_LIFE];
}

static inline float numaCount(robj *o) {
    if (!numaCarriesHeat(o) || (numa_heat_clock.horizon && numaUnusedSinceHorizon(o))) return 0;
    return numaCountAfter(numaHeatBits(o), numaTicksSince(numaHeatBits(o)));
}

static inline int numaIsMarked(const robj *o) {
    return numaCarriesHeat(o) && (numaHeatBits(o) & NUMA_MARK);
}

static inline void numaSetMark(robj *o, int is_marked) {
    if (numaCarriesHeat(o)) numaSetHeatBits(o, (numaHeatBits(o) & ~NUMA_MARK) | (is_marked ? NUMA_MARK : 0));
}

/* 'code' may come with NUMA_MARK. */
static inline void numaStamp(robj *o, uint32_t code) {
    numaSetHeatBits(o, numa_heat_clock.now << NUMA_CODE_BITS | code);
}

/* Adds one hit to an object that carries heat. On a high count one hit is less than a
 * step. Rounding up now and then, in proportion, keeps the hottest keys apart. */
static inline void numaWarm(robj *o) {
    uint32_t bits = numaHeatBits(o);
    unsigned ticks = numaIdleTicks(o);
    union { float value; uint32_t bits; } count = {numaCountAfter(bits, ticks) + 1}, one = {1};

    numa_heat_clock.dither += 0x9e3779b9; /* 2^32 over the golden ratio. */
    uint32_t step = (count.bits - one.bits + (numa_heat_clock.dither >> (9 + NUMA_STEP_BITS))) >> (23 - NUMA_STEP_BITS);
    uint32_t code = ticks >= NUMA_PAUSE_TICKS && step < NUMA_WARM_STEPS ? NUMA_AFTER_PAUSE + step :
                    NUMA_IN_A_RUN + min(step, NUMA_COUNT_STEPS - 1);
    numaStamp(o, (bits & NUMA_MARK) | code);
}

#endif
