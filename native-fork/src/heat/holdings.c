#include "heat/holdings.h"
#include "heat/prefixes.h"

#define ROWS (1 << NUMA_HOLDING_BITS)
#define PREFIX_SHIFT 26
_Static_assert((NUMA_KINDS * (NUMA_MAX_NODES + 1) * NUMA_CLASSES) << 7 < 1 << PREFIX_SHIFT, "a row's id has no room for its prefix");

/* Not allocated, or it would show in the very sample that it is for. */
numaHoldings *numaEmptyHoldings(void) {
    static numaHoldings holdings;
    holdings.count = 0;
    memset(holdings.index, 0, sizeof(holdings.index));
    return &holdings;
}

/* Half octaves. */
static unsigned sizeStep(size_t bytes) {
    int octave = 63 - __builtin_clzll(bytes | 2);
    return 2 * octave + (bytes >> (octave - 1) & 1);
}

void numaAddHolding(numaHoldings *holdings, const numaEntry *entry, size_t bytes, double weight, int is_fixed) {
    int count;
    const numaPrefix *prefix = numaPrefixOf(entry);
    numaHolding key = {
        .kind = numaMeetKey(entry) - numaKinds(&count), .arena = is_fixed ? -1 : numaArenaOf(entry),
        .key_class = numaClassOf(numaEntryValue(entry)), .weight = numaWeightOfKey(entry)};
    uint32_t id = 1 + (((key.kind * (NUMA_MAX_NODES + 1) + key.arena + 1) * NUMA_CLASSES + key.key_class) << 7 | sizeStep(bytes));
    if (key.weight != NUMA_USUAL_WEIGHT) id += (uint32_t)(prefix - numa_prefixes + 1) << PREFIX_SHIFT;

    unsigned at = id * 0x9e3779b1U >> (31 - NUMA_HOLDING_BITS);
    while (holdings->index[at].id && holdings->index[at].id != id) at = (at + 1) % (2 * ROWS);
    if (!holdings->index[at].id) {
        if (holdings->count == ROWS) return;
        holdings->index[at].id = id;
        holdings->index[at].row = holdings->count;
        holdings->rows[holdings->count++] = key;
    }
    holdings->rows[holdings->index[at].row].keys += weight;
    holdings->rows[holdings->index[at].row].bytes += weight * bytes;
}
