#include "store/cleaner.h"
#include "store/reads.h"
#include "store/store.h"

#define CRONS_PER_TENDING 10

int numa_store_is_open;

int numaOpenStore(numaDevice *device, numaChecksummer *checksum, int (*is_shared)(void)) {
    if (numaIoSignal() < 0 || !numaPrepareLog()) return 0;
    numaPrepareReads(checksum);
    numa_log.is_shared = is_shared;
    numaUseDevice(device);
    return numa_store_is_open = 1;
}

int numaCloseStoreIfEmpty(void) {
    if (numaSlotsInUse() || numa_log.used || numa_log.file_bytes || numaIoUnderWay()) return 0;
    numaUseDevice(NULL);
    numa_store_is_open = 0;
    return 1;
}

/* Whoever makes dead space helps to clean it, so the cleaner keeps up with any writer. */
int numaStore(const void *bytes, size_t length, numaStored *stored) {
    long used = numa_log.used;
    numaExtent extent = {.length = length};
    if (!numaAppend(bytes, length, 0, &extent.address)) return 0;
    if (!numaTakeSlot(extent, &stored->slot)) {
        numaCountDead(extent.address, length);
        return 0;
    }
    stored->checksum = numaChecksumOf(bytes, length);
    numa_io_stats.stored_bytes += length;
    if (numaCleaningIsReady()) numaCleanSome();
    else if (numa_log.used > used) numaStartCleaningIfDue();
    return 1;
}

void numaDeleteStored(numaStored stored) {
    numaExtent extent = numaFreeSlot(stored.slot);
    numaCountDead(extent.address, extent.length);
}

static void tend(void) {
    numaTendLog();
    numaDropSlotsIfUnused();
}

void numaStoreCron(void) {
    static unsigned crons;
    numaCollectIo();
    numaWatchIo();
    numaAgeReads();
    if (++crons % CRONS_PER_TENDING == 0) tend();
    else numaFreeDeadSegments();
    numaCleanerCron();
}

static void awaitAll(void) {
    while (numaIoUnderWay() && !numaDeviceHangs()) numaAwaitIo();
    numaDropEndedReads();
}

void numaSettleStore(void) {
    numaFlushLog();
    awaitAll();
    tend();
    awaitAll();
}
