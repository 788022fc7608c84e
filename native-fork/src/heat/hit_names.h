/* The names of a fixed number of hits, each of a period's hits being as likely as any other to be among them. */

#ifndef NUMA_HEAT_HIT_NAMES_H
#define NUMA_HEAT_HIT_NAMES_H

#include "heat/prefixes.h"

#define NUMA_HIT_NAMES 512

typedef struct numaHitName {
    uint8_t arena, length;
    char text[NUMA_MAX_PREFIX_BYTES];
} numaHitName;

typedef struct numaHitPeriod {
    long long number, offered;
    monotime began, ended;
    numaHitName names[NUMA_HIT_NAMES];  /* The first 'offered' of them, or all. */
} numaHitPeriod;

void numaOfferHitName(const numaEntry *entry, int arena);

/* Ends the present period and returns it. If that has only just begun, it returns the one before, so two daemons get the same. */
const numaHitPeriod *numaTakeHitPeriod(void);

#endif
