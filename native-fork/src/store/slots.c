#include "store/log.h"
#include "store/slots.h"

#define CHUNK_SLOTS (1 << 18)
#define NO_SLOT UINT32_MAX

/* A slot holds the length above the address. A free one has no length, and the number of the next for an address. */
typedef _Atomic uint64_t slotWord;

static slotWord *chunks[NO_SLOT / CHUNK_SLOTS + 1];
static uint32_t end;
static _Atomic uint32_t first_free = NO_SLOT;
static _Atomic long long in_use;

static slotWord *wordOf(uint32_t slot) {
    return &chunks[slot / CHUNK_SLOTS][slot % CHUNK_SLOTS];
}

static uint64_t encode(numaExtent extent) {
    return (uint64_t)extent.length << NUMA_ADDRESS_BITS | extent.address;
}

static numaExtent decode(uint64_t word) {
    return (numaExtent){word & (NUMA_MAX_LOG_BYTES - 1), word >> NUMA_ADDRESS_BITS};
}

/* Only one thread takes slots, so the first cannot leave and come back meanwhile. */
int numaTakeSlot(numaExtent extent, uint32_t *slot) {
    uint32_t taken = first_free;
    while (taken != NO_SLOT && !atomic_compare_exchange_weak(&first_free, &taken, (uint32_t)*wordOf(taken))) continue;
    if (taken == NO_SLOT) {
        slotWord **chunk = &chunks[end / CHUNK_SLOTS];
        if (end == NO_SLOT || (!*chunk && !(*chunk = numaMapPages(CHUNK_SLOTS * sizeof(slotWord))))) return 0;
        taken = end++;
    }
    *wordOf(*slot = taken) = encode(extent);
    in_use++;
    return 1;
}

numaExtent numaExtentOf(uint32_t slot) {
    return decode(atomic_load_explicit(wordOf(slot), memory_order_relaxed));
}

numaExtent numaFreeSlot(uint32_t slot) {
    numaExtent held = decode(atomic_exchange(wordOf(slot), 0));
    uint32_t next = first_free;
    do *wordOf(slot) = next;
    while (!atomic_compare_exchange_weak(&first_free, &next, slot));
    in_use--;
    return held;
}

int numaMoveSlot(uint32_t slot, numaExtent from, uint64_t to) {
    uint64_t expected = encode(from);
    return atomic_compare_exchange_strong(wordOf(slot), &expected, encode((numaExtent){to, from.length}));
}

uint32_t numaSlotsEnd(void) {
    return end;
}

long long numaSlotsInUse(void) {
    return in_use;
}

void numaDropSlotsIfUnused(void) {
    if (in_use) return;
    for (uint64_t first = 0; first < end; first += CHUNK_SLOTS) {
        munmap((void *)chunks[first / CHUNK_SLOTS], CHUNK_SLOTS * sizeof(slotWord));
        chunks[first / CHUNK_SLOTS] = NULL;
    }
    end = 0;
    first_free = NO_SLOT;
}
