/* A read pins its segment, so its address names the same bytes for as long as it is kept.
 * Reads are not in used_memory: evicting a key on disk frees so little that one read would cost hundreds. */

#include "store/reads.h"
#include <pthread.h>

#define BUCKET_BITS 14
#define KEPT_BYTES (1024 * 1024)
#define KEPT_AGES 2

struct numaRead {
    numaIo io;
    uint32_t checksum;
    int holders, is_queued;
    long long ended_in_age;
    numaRead *next_in_bucket, *next_ended;
    unsigned char bytes[];
};

static numaChecksummer *checksummer;
static numaRead *buckets[1 << BUCKET_BITS];
static struct { numaRead *first, *last; long long bytes, age; } ended;
static numaIo *ahead;

/* A child would wait for ever for the reads that were under way. */
static void afterFork(void) {
    memset(buckets, 0, sizeof(buckets));
    memset(&ended, 0, sizeof(ended));
}

void numaPrepareReads(numaChecksummer *checksum) {
    if (!checksummer) pthread_atfork(NULL, NULL, afterFork);
    checksummer = checksum;
}

uint32_t numaChecksumOf(const void *bytes, size_t length) {
    return (uint32_t)checksummer(length, bytes, length);
}

static numaRead **placeOf(uint64_t address) {
    numaRead **place = &buckets[address * 0x9e3779b97f4a7c15ULL >> (64 - BUCKET_BITS)];
    while (*place && (*place)->io.offset != address) place = &(*place)->next_in_bucket;
    return place;
}

/* ---- Reads that nobody holds ---- */

static void keepForAMoment(numaRead *read) {
    if (read->holders || !read->io.is_done || read->is_queued) return;
    read->ended_in_age = ended.age;
    read->is_queued = 1;
    read->next_ended = NULL;
    *(ended.first ? &ended.last->next_ended : &ended.first) = read;
    ended.last = read;
    ended.bytes += sizeof(*read) + read->io.length;
}

static void dropOldest(void) {
    numaRead *read = ended.first;
    ended.first = read->next_ended;
    ended.bytes -= sizeof(*read) + read->io.length;
    read->is_queued = 0;
    if (read->holders) return;
    *placeOf(read->io.offset) = read->next_in_bucket;
    numaSegmentAt(read->io.offset)->pins--;
    free(read);
}

void numaAgeReads(void) {
    while (ended.first && ended.age - ended.first->ended_in_age >= KEPT_AGES) dropOldest();
    ended.age++;
}

void numaDropEndedReads(void) {
    while (ended.first) dropOldest();
}

/* ---- Reading ---- */

static void verify(numaIo *io) {
    if (numaChecksumOf(io->bytes, io->length) != ((numaRead *)io)->checksum) io->error = NUMA_BAD_CHECKSUM;
}

static void arrived(numaIo *io) {
    numa_io_stats.reads++;
    numa_io_stats.read_bytes += io->length;
    numa_io_stats.read_time_us += io->time_us;
    numa_io_stats.failed_reads += io->error != 0;
    keepForAMoment((numaRead *)io);
}

static int copyFrom(const void *bytes, numaRead *read) {
    memcpy(read->bytes, bytes, read->io.length);
    verify(&read->io);
    return !read->io.error;
}

/* What was read ahead may be older than the record's write, so a mismatch there means nothing. */
static int findInMemory(numaRead *read) {
    numaIo *io = &read->io;
    const void *unwritten = numaUnwrittenBytes(io->offset);
    if (unwritten) {
        numa_io_stats.failed_reads += !copyFrom(unwritten, read);
        return 1;
    }
    return ahead && io->offset >= ahead->offset && io->offset + io->length <= ahead->offset + ahead->length &&
           copyFrom((char *)ahead->bytes + (io->offset - ahead->offset), read);
}

static numaRead *failAtOnce(int error) {
    static numaRead unanswered = {.holders = 1}, unallocated = {.holders = 1};
    numaRead *read = error == NUMA_NO_ANSWER ? &unanswered : &unallocated;
    read->io = (numaIo){.is_done = 1, .error = error};
    read->holders++;
    return read;
}

numaRead *numaBeginRead(numaStored stored, int may_give_up) {
    numaExtent extent = numaExtentOf(stored.slot);
    numaRead *read = *placeOf(extent.address);
    if (!read && may_give_up && numaDeviceHangs() && !numaUnwrittenBytes(extent.address)) return failAtOnce(NUMA_NO_ANSWER);
    if (read) {
        read->holders++;
        return read;
    }
    while (ended.bytes > KEPT_BYTES) dropOldest();
    if (!(read = malloc(sizeof(*read) + extent.length))) return failAtOnce(ENOMEM);
    *placeOf(extent.address) = read;
    *read = (numaRead){
        .io = {.offset = extent.address, .length = extent.length, .bytes = read->bytes, .check = verify, .on_done = arrived},
        .checksum = stored.checksum, .holders = 1};
    numaSegmentAt(extent.address)->pins++;
    if (findInMemory(read)) read->io.is_done = 1;
    else numaSubmitIo(&read->io);
    return read;
}

void numaEndRead(numaRead *read) {
    read->holders--;
    keepForAMoment(read);
}

int numaReadIsDone(const numaRead *read) {
    return read->io.is_done;
}

static int await(const numaIo *io, int may_give_up) {
    while (!io->is_done && !(may_give_up && numaDeviceHangs())) numaAwaitIo();
    return io->is_done ? io->error : NUMA_NO_ANSWER;
}

const char *numaAwaitRead(numaRead *read, int may_give_up) {
    numa_io_stats.blocking_reads += !read->io.is_done && !(may_give_up && numaDeviceHangs());
    int error = await(&read->io, may_give_up);
    numa_io_stats.failed_reads += error == NUMA_NO_ANSWER;
    return error ? numaIoErrorText(error) : NULL;
}

const void *numaBytesRead(const numaRead *read, size_t *length) {
    *length = read->io.length;
    return read->bytes;
}

static void freeWhenDone(numaIo *io) {
    free(io);
}

/* If it fails, each record is read alone, and fails alone. */
void numaReadAhead(numaExtent stretch) {
    free(ahead);
    ahead = NULL;
    numaIo *io = stretch.length && !numaDeviceHangs() ? malloc(sizeof(*io) + stretch.length) : NULL;
    if (!io) return;
    *io = (numaIo){.offset = stretch.address, .length = stretch.length, .bytes = io + 1};
    numaSubmitIo(io);
    if (!await(io, 1)) ahead = io;
    else if (io->is_done) free(io);
    else io->on_done = freeWhenDone;
}
