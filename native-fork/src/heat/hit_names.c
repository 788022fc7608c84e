#include "machine/clock.h"
#include "heat/hit_names.h"

#define SHORTEST_PERIOD_US (500 * NUMA_MS)

static numaHitPeriod periods[2];
static long long present;

void numaOfferHitName(const numaEntry *entry, int arena) {
    static uint64_t seed;
    numaHitPeriod *period = &periods[present % 2];
    if (!present) return; /* Nobody has asked yet. */
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    long long place = period->offered < NUMA_HIT_NAMES ? period->offered : (long long)(seed >> 16) % (period->offered + 1);
    period->offered++;
    if (place >= NUMA_HIT_NAMES) return;

    numaHitName *name = &period->names[place];
    name->arena = arena;
    name->length = min(sdslen(numaEntryName(entry)), sizeof(name->text));
    memcpy(name->text, numaEntryName(entry), name->length);
}

const numaHitPeriod *numaTakeHitPeriod(void) {
    monotime now = numaNow();
    if (!present || now - periods[present % 2].began >= SHORTEST_PERIOD_US) {
        if (present) periods[present % 2].ended = now;
        numaHitPeriod *next = &periods[++present % 2];
        next->number = present;
        next->offered = 0;
        next->began = now;
    }
    return &periods[(present + 1) % 2];
}
