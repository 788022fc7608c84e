#include "machine/clock.h"
#include "memory/bring_up.h"
#include "store/cleaner.h"
#include "moving/awaited.h"
#include "moving/node.h"
#include "moving/parking.h"
#include "moving/scans.h"
#include "moving/scheduler.h"
#include "commands/config_table.h"
#include "commands/disk.h"
#include "commands/hosted_nodes.h"

#define FAILURE_LOG_PERIOD_US (10 * NUMA_SECOND)

char *numa_disk_directory;
long long numa_disk_size;
configEnum numa_disk_faults[] = {
    {"none", NUMA_NO_FAULT}, {"full", NUMA_DISK_FULL}, {"write-error", NUMA_WRITE_ERROR}, {"short-write", NUMA_SHORT_WRITE},
    {"read-error", NUMA_READ_ERROR}, {"flipped-bit", NUMA_FLIPPED_BIT}, {"hang", NUMA_DISK_HANGS}, {NULL, 0}};

static struct {
    sds directory;
    long long free_bytes;   /* When it was opened. */
} opened;

/* ---- Reads and writes that have ended ---- */

static void takeFinished(aeEventLoop *loop, int fd, void *data, int mask) {
    UNUSED(loop), UNUSED(fd), UNUSED(data), UNUSED(mask);
    NUMA_HOME_SCOPE();
    int was_behind = numaLogIsBehind();
    numaClearIoSignal();
    numaCollectIo();
    numaResumeClients();
    if (was_behind || numaNextAwaitedMove() || numaCleaningIsReady()) numaWake();
}

/* ---- numa-disk-node and numa-disk-node-size ---- */

int numaConfigCheckDiskSize(long long bytes, const char **err) {
    *err = "it must be at least 16mb, or 0 for half of the free space";
    return !bytes || bytes >= NUMA_MIN_LOG_BYTES;
}

static numaBound boundOfDisk(void) {
    return (numaBound){numaLogCapacity(), numaLogRoom()};
}

static int listenToDisk(void) {
    int fd = numaIoSignal();
    if (fd < 0 || (fd >= aeGetSetSize(server.el) && aeResizeSetSize(server.el, fd + 1) == AE_ERR)) return 0;
    return aeCreateFileEvent(server.el, fd, AE_READABLE, takeFinished, NULL) == AE_OK;
}

/* Returns why not, or NULL. */
static const char *openStore(void) {
    const char *reason;
    long long free_bytes;
    if (!numa.disk && numa.node_count == NUMA_MAX_NODES) return "the server has too many nodes for another";
    if (numa_store_is_open && !strcmp(opened.directory, numa_disk_directory)) return NULL;
    numaDevice *device = numaOpenFileDevice(numa_disk_directory, &free_bytes, &reason);
    if (!device) return reason;

    if (numa_store_is_open && !numaSlotsInUse()) numaSettleStore();
    if (numa_store_is_open && !numaCloseStoreIfEmpty()) reason = "the node still uses another directory: switch it off, and wait until it is empty";
    else if (!numa_disk_size && free_bytes / 2 < NUMA_MIN_LOG_BYTES) reason = "it has less than 32mb free";
    else if (!listenToDisk() || !numaOpenStore(numaWithFaults(device), crc64, hasActiveChildProcess)) reason = strerror(errno);
    else reason = NULL;
    if (reason) {
        device->close(device);
        return reason;
    }
    sdsfree(opened.directory);
    opened.directory = sdsnew(numa_disk_directory);
    opened.free_bytes = free_bytes;
    return NULL;
}

static int switchNode(const char **err) {
    static char refusal[PATH_MAX + 128];
    int is_on = numa_disk_directory[0] != '\0';
    const char *reason = is_on ? openStore() : NULL;
    if (reason) snprintf(refusal, sizeof(refusal), "the disk node cannot use '%s': %s", numa_disk_directory, reason);
    *err = refusal;
    if (reason || (!is_on && numa_disk_is_on && !numaMayEmpty(numa.disk, numaTotalOfStubs().records, numaBytesSavedByStubs(), err))) return 0;
    numaSetLogSize(numa_disk_size ? numa_disk_size : opened.free_bytes / 2);
    numa_disk_is_on = is_on;
    numaBoundNodesOfKind(NUMA_DISK, boundOfDisk);
    return 1;
}

int numaConfigApplyDiskNode(const char **err) {
    NUMA_HOME_SCOPE();
    if (!numa.started) return 1;
    return switchNode(err) && numaApplyHostedNode(&numa.disk, numa_disk_is_on, err);
}

/* A server that was sized for its disk would not fit in memory without it. */
void numaStartDiskNode(void) {
    const char *err;
    if (switchNode(&err)) return;
    serverLog(LL_WARNING, "Fatal error in numa-disk-node: %s", err);
    exit(1);
}

/* ---- Ten times a second ---- */

static void logFaults(void) {
    static const char *said_fault;
    static long long said_failed_reads;
    static monotime quiet_until;
    const char *fault = numaLogFault();
    if (fault && !said_fault) serverLog(LL_WARNING, "NUMA: the disk node takes no keys, and they stay in memory: %s", fault);
    if (!fault && said_fault) serverLog(LL_NOTICE, "NUMA: the disk node takes keys again");
    said_fault = fault;

    said_failed_reads = min(said_failed_reads, numa_io_stats.failed_reads);
    if (said_failed_reads == numa_io_stats.failed_reads || numaNow() < quiet_until) return;
    serverLog(LL_WARNING, "NUMA: %lld reads from the disk node have failed", numa_io_stats.failed_reads - said_failed_reads);
    said_failed_reads = numa_io_stats.failed_reads;
    quiet_until = numaNow() + FAILURE_LOG_PERIOD_US;
}

void numaDiskCron(void) {
    if (!numa_store_is_open) return;
    numaStoreCron();
    numaResumeClients();
    logFaults();
    if (!numa_disk_is_on) {
        numaCloseStoreIfEmpty();
    } else if (numa_disk_refused_values && numaRoomBytes(numa.disk) > NUMA_SEGMENT_BYTES && !numaIsRescanning()) {
        numa_disk_refused_values = 0;
        numaRescan(0);
    }
}

/* ---- Figures ---- */

void numaResetDiskStats(void) {
    numa_io_stats = (numaIoStats){0};
    numa_disk_codec_stats = (numaCodecStats){0};
    numa_parks = 0;
}

void numaMapDisk(numaMap *outer, const numaCensus *by_arena) {
    if (!numa.disk) return;
    const numaIoStats *io = &numa_io_stats;
    numaRecordTotals stubs = numaTotalOfStubs();
    numaMapField(outer, "disk");
    numaMap map = numaMapOpen(outer->c);
    numaMapHostedNode(&map, numa.disk, numa_disk_is_on, &numa_disk_codec_stats, by_arena);
    numaMapString(&map, "directory", opened.directory);
    numaMapInteger(&map, "size_bytes", (long long)numa_log.size * NUMA_SEGMENT_BYTES);
    numaMapInteger(&map, "file_bytes", numa_log.file_bytes);
    numaMapInteger(&map, "keys", stubs.records);
    numaMapInteger(&map, "stored_bytes", numa_log.live_bytes);
    numaMapInteger(&map, "unpacked_bytes", stubs.held_bytes);
    numaMapInteger(&map, "saved_bytes", numaBytesSavedByStubs());
    numaMapInteger(&map, "buffered_bytes", numaBufferedBytes());
    numaMapString(&map, "fault", numaLogFault());
    numaMapInteger(&map, "parked_clients", numaParkedClients());
    numaMapInteger(&map, "parks", numa_parks);
    numaMapInteger(&map, "demoted_bytes", io->stored_bytes);
    numaMapInteger(&map, "written_bytes", io->written_bytes);
    numaMapInteger(&map, "reads", io->reads);
    numaMapInteger(&map, "read_bytes", io->read_bytes);
    numaMapInteger(&map, "read_time_us", io->read_time_us);
    numaMapInteger(&map, "blocking_reads", io->blocking_reads);
    numaMapInteger(&map, "failed_reads", io->failed_reads);
    numaMapInteger(&map, "failed_writes", io->failed_writes);
    numaMapClose(&map);
}

sds numaCatDiskInfo(sds info) {
    return sdscatfmt(info,
        "numa_disk_node:%i\r\nnuma_disk_keys:%I\r\nnuma_disk_bytes:%I\r\nnuma_disk_saved_bytes:%I\r\n"
        "numa_disk_fault:%s\r\nnuma_disk_failed_reads:%I\r\n",
        numa.disk ? numa.disk->id : -1, numaTotalOfStubs().records, (long long)numa_log.live_bytes, numaBytesSavedByStubs(),
        numaLogFault() ? numaLogFault() : "", numa_io_stats.failed_reads);
}
