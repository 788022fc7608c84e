/* A key's decaying count of hits, in 24 bits of its object header.
 *
 * The header holds  log2(count) + clock,  where the clock advances by one each
 * half-life. So counts decay without being written, a hit is one table lookup,
 * and the same number ranks keys by frequency and, below one hit, by recency. */

#ifndef NUMA_HEAT_H
#define NUMA_HEAT_H

#include "numa_internal.h"

#define NUMA_HEAT_BITS 24
#define NUMA_HEAT_MASK ((1 << NUMA_HEAT_BITS) - 1)
#define NUMA_OCTAVE (1 << 14)               /* Fixed point: a doubling, or a half-life. */
#define NUMA_MAX_LOG_COUNT (24 * NUMA_OCTAVE)
#define NUMA_NO_COUNT INT_MIN
#define NUMA_GAIN_SHIFT 9

/* Reserved values of the header's field. */
#define NUMA_NOT_STORED 0                   /* Has never been a key's value. */
#define NUMA_NEVER_HIT 1

typedef struct numaHeatClock {
    uint32_t now;
    time_t horizon;     /* A key not used since then has a count that may have wrapped. */
    uint16_t dither;
    uint32_t gain[NUMA_MAX_LOG_COUNT >> NUMA_GAIN_SHIFT]; /* log2(1 + 2^-x), with 16 more bits. */
} numaHeatClock;
extern numaHeatClock numa_heat_clock;

void numaHeatInit(void);
void numaHeatCron(void);
void numaHeatAdvance(int hits);
long long numaHalfLife(void);
int numaUnusedSinceHorizon(robj *o);
double numaCount(robj *o);
int numaHeatLevel(robj *o);
int numaScore(int log_count, size_t bytes);

/* Shared integers belong to no key, and wide reference counts use the bits. */
static inline int numaCarriesHeat(const robj *o) {
    return o->refcount <= NUMA_REFCOUNT_NARROW_MAX;
}

/* log2 of the count, in fixed point, or NUMA_NO_COUNT. */
static inline int numaDecodeHeat(uint32_t heat) {
    int log_count = (int32_t)((heat - numa_heat_clock.now) << 8) / 256;
    return heat <= NUMA_NEVER_HIT || log_count > NUMA_MAX_LOG_COUNT ? NUMA_NO_COUNT : log_count;
}

static inline int numaLogCount(robj *o) {
    if (!numaCarriesHeat(o) || (numa_heat_clock.horizon && numaUnusedSinceHorizon(o))) return NUMA_NO_COUNT;
    return numaDecodeHeat(o->heat);
}

/* On a high count one hit is worth less than the last bit. Rounding up now and
 * then, in proportion, keeps the hottest keys apart. */
static inline int numaGain(int distance) {
    numa_heat_clock.dither += 40503; /* 2^16 over the golden ratio. */
    return (numa_heat_clock.gain[distance >> NUMA_GAIN_SHIFT] + numa_heat_clock.dither) >> 16;
}

/* Adds one hit to an object that carries heat, given its present count. */
static inline void numaWarm(robj *o, int log_count) {
    if (log_count <= -NUMA_MAX_LOG_COUNT) log_count = 0;
    else if (log_count < 0) log_count = numaGain(-log_count);
    else if (log_count < NUMA_MAX_LOG_COUNT) log_count += numaGain(log_count);
    uint32_t heat = (numa_heat_clock.now + log_count) & NUMA_HEAT_MASK;
    o->heat = heat > NUMA_NEVER_HIT ? heat : NUMA_NEVER_HIT + 1;
}

static inline void numaRecordHit(redisDb *db, dictEntry *entry, int arena) {
    robj *val = dictGetVal(entry);
    int log_count = numaLogCount(val);
    numa.nodes[arena].stats.hits++;
    /* Like the LRU clock, heat stands still during a fork, to spare copy-on-write. */
    if (numaCarriesHeat(val) && server.child_pid == -1) {
        numaWarm(val, log_count);
        if (numa_on_hit_arenas >> arena & 1) numaOfferHit(db, entry);
    }
    if (--numa_hits_until_sample == 0) numaSampleHit(db, entry, &numa.nodes[arena], log_count);
}

#endif
