/* The log has no headers that could be damaged: a pass over the slots finds what is live. The more slots
 * there are, the more segments one pass takes. Bytes are copied unchecked, and stay wrong if they were. */

#include "store/cleaner.h"
#include "store/log.h"
#include "store/slots.h"

#define MAX_VICTIMS 64
#define MIN_VICTIMS 2
#define SLOTS_PER_VICTIM (512 * 1024)
#define FULLEST_VICTIM (NUMA_SEGMENT_BYTES / 4 * 3)
#define TOLERATED_DEAD_SEGMENTS 8
#define CRONS_UNTIL_READ_AGAIN 100
#define SLOTS_PER_STEP 2048
#define BYTES_PER_STEP (32 * 1024)

static struct {
    numaIo victims[MAX_VICTIMS];
    int count, unread;
    uint32_t slot;
    int has_failed;     /* The next then waits for the cron. */
} pass;

/* Waiting until half of the log is dead leaves little to copy. */
static int isDue(void) {
    long live = numa_log.live_bytes / NUMA_SEGMENT_BYTES;
    return numa_log.used > 2 * live + TOLERATED_DEAD_SEGMENTS || numa_log.used + 2 * numaReservedSegments() >= numa_log.size;
}

static int isCandidate(const numaSegment *segment) {
    return segment->is_used && !segment->is_unreadable && segment->live_bytes && segment->live_bytes <= FULLEST_VICTIM &&
           !numaSegmentIsBeingWritten(segment);
}

/* Returns how many there are, the emptiest first. */
static int findEmptiest(numaSegment **emptiest, int wanted) {
    int count = 0;
    for (numaSegment *segment = numa_log.segments; segment < numa_log.segments + numa_log.end; segment++) {
        if ((count == wanted && segment->live_bytes >= emptiest[count - 1]->live_bytes) || !isCandidate(segment)) continue;
        int at = count < wanted ? count++ : count - 1;
        for (; at && emptiest[at - 1]->live_bytes > segment->live_bytes; at--) emptiest[at] = emptiest[at - 1];
        emptiest[at] = segment;
    }
    return count;
}

static void victimWasRead(numaIo *io) {
    pass.unread--;
    if (!io->error) return;
    numaSegment *segment = numaSegmentAt(io->offset);
    segment->is_being_cleaned = 0;
    segment->is_unreadable = 1;
    pass.has_failed = 1;
    numa_io_stats.failed_reads++;
}

void numaStartCleaningIfDue(void) {
    if (pass.count || pass.has_failed || !isDue() || numaLogFault() || numa_log.is_shared()) return;
    numaSegment *emptiest[MAX_VICTIMS];
    int found = findEmptiest(emptiest, min(MIN_VICTIMS + numaSlotsEnd() / SLOTS_PER_VICTIM, MAX_VICTIMS));
    /* None is freed before the pass ends, so all that they hold must fit in the reserve. */
    long long room = (numaReservedSegments() - 1) * (long long)FULLEST_VICTIM;
    for (int i = 0; i < found && (room -= emptiest[i]->live_bytes) >= 0; i++) {
        void *bytes = numaMapBuffer(NUMA_SEGMENT_BYTES);
        if (!bytes) break;
        emptiest[i]->pins++;
        emptiest[i]->is_being_cleaned = 1;
        pass.unread++;
        numaIo *io = &pass.victims[pass.count++];
        *io = (numaIo){.offset = (uint64_t)(emptiest[i] - numa_log.segments) * NUMA_SEGMENT_BYTES,
                       .length = emptiest[i]->written_bytes, .bytes = bytes, .on_done = victimWasRead};
        numaSubmitIo(io);
    }
    pass.slot = 0;
}

void numaCleanerCron(void) {
    static unsigned crons;
    if (++crons % CRONS_UNTIL_READ_AGAIN == 0)
        for (long index = 0; index < numa_log.end; index++) numa_log.segments[index].is_unreadable = 0;
    pass.has_failed = 0;
    numaStartCleaningIfDue();
}

int numaCleaningIsReady(void) {
    return pass.count && !pass.unread && !numaLogFault() && !numaLogIsBehind();
}

static int copyForward(uint32_t slot, numaExtent extent) {
    const numaIo *victim = pass.victims;
    while (extent.address - victim->offset >= NUMA_SEGMENT_BYTES) victim++;
    uint64_t address;
    if (!numaAppend((char *)victim->bytes + (extent.address - victim->offset), extent.length, 1, &address)) return 0;
    numaCountDead(numaMoveSlot(slot, extent, address) ? extent.address : address, extent.length);
    return 1;
}

/* One at a time, since unmapping takes a while. */
static void dropVictim(void) {
    const numaIo *victim = &pass.victims[--pass.count];
    numaSegmentAt(victim->offset)->pins--;
    numaSegmentAt(victim->offset)->is_being_cleaned = 0;
    numaUnmapBuffer(victim->bytes, NUMA_SEGMENT_BYTES);
    pass.slot = UINT32_MAX;
    if (!pass.count) numaFreeDeadSegments();
}

void numaCleanSome(void) {
    if (pass.slot >= numaSlotsEnd()) {
        dropVictim();
        return;
    }
    uint32_t end = pass.slot + min(numaSlotsEnd() - pass.slot, SLOTS_PER_STEP);
    for (size_t copied = 0; pass.slot < end && copied < BYTES_PER_STEP; pass.slot++) {
        numaExtent extent = numaExtentOf(pass.slot);
        if (!extent.length || !numaSegmentAt(extent.address)->is_being_cleaned) continue;
        if (!copyForward(pass.slot, extent)) {
            pass.slot = UINT32_MAX;
            pass.has_failed = 1;
            return;
        }
        copied += extent.length;
    }
}
