/* A snapshot takes the keys on disk last, in the order of the log, and so reads it in long stretches. */

#include "engine/packed_values.h"

#define FIRST_ROOM 1024
#define STRETCH_BYTES (512 * 1024)
#define LONGEST_GAP (64 * 1024)

typedef struct numaPutOffKey {
    uint64_t address;
    numaEntry *entry;
} putOffKey;

static numaExtent extentOf(const numaEntry *entry) {
    return numaExtentOf(numaStoredOf(numaRecordOf(numaEntryValue(entry))).slot);
}

int numaPutOff(numaSaveOrder *order, numaEntry *entry) {
    if (order->is_second_pass || !numaIsOnDisk(numaEntryValue(entry))) return 0;
    NUMA_HOME_SCOPE();
    if (order->count == order->room) order->keys = zrealloc(order->keys, sizeof(putOffKey) * (order->room = max(2 * order->room, FIRST_ROOM)));
    order->keys[order->count++] = (putOffKey){extentOf(entry).address, entry};
    return 1;
}

static int compareAddresses(const void *left, const void *right) {
    uint64_t a = ((const putOffKey *)left)->address, b = ((const putOffKey *)right)->address;
    return (a > b) - (a < b);
}

/* A stretch stays within a segment, all of which but the end has been written. */
static void readNextStretch(numaSaveOrder *order) {
    const putOffKey *first = &order->keys[order->next], *last = first;
    while (last + 1 < order->keys + order->count && last[1].address - first->address < STRETCH_BYTES &&
           last[1].address - last->address < LONGEST_GAP && numaSegmentAt(last[1].address) == numaSegmentAt(first->address) &&
           !numaUnwrittenBytes(last[1].address)) last++;
    order->stretch_end = last - order->keys + 1;
    if (last != first) numaReadAhead((numaExtent){first->address, last->address + extentOf(last->entry).length - first->address});
}

numaEntry *numaNextPutOff(numaSaveOrder *order) {
    if (!order->is_second_pass && order->count) qsort(order->keys, order->count, sizeof(putOffKey), compareAddresses);
    order->is_second_pass = 1;
    if (order->next == order->count) {
        numaEndSaveOrder(order);
        return NULL;
    }
    if (order->next == order->stretch_end) readNextStretch(order);
    return order->keys[order->next++].entry;
}

void numaEndSaveOrder(numaSaveOrder *order) {
    int error = errno;
    numa_read_failure = NULL;
    if (order->count) numaReadAhead((numaExtent){0});
    zfree(order->keys);
    *order = (numaSaveOrder){0};
    errno = error;
}
