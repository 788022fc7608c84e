/* Where each record lies now. Its owner knows only the slot's number, so a record can move, and its
 * key be renamed, swapped or freed on another thread, with no word between them. */

#ifndef NUMA_STORE_SLOTS_H
#define NUMA_STORE_SLOTS_H

#include "machine/base.h"

#define NUMA_MAX_STORED_BYTES ((1 << 18) - 1)

/* The length is 0 if the slot is free. */
typedef struct numaExtent {
    uint64_t address;
    size_t length;
} numaExtent;

int numaTakeSlot(numaExtent extent, uint32_t *slot);    /* Returns 0 if there is no memory. */
numaExtent numaExtentOf(uint32_t slot);
numaExtent numaFreeSlot(uint32_t slot);                 /* Any thread may call this one. Returns what it held. */
int numaMoveSlot(uint32_t slot, numaExtent from, uint64_t to); /* Returns 0 if it has just been freed. */

uint32_t numaSlotsEnd(void);
long long numaSlotsInUse(void);
void numaDropSlotsIfUnused(void);

#endif
