#include "store/aio.h"
#include <linux/aio_abi.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#define DEPTH 128
#define SCRATCH_BYTES (4 * (size_t)NUMA_DISK_BLOCK)

typedef struct request {
    struct iocb control;
    numaIo *io;             /* NULL while it is free. */
    monotime began;
    long long watched_us;
} request;

static enum { UNTRIED, USABLE, REFUSED } state;
static aio_context_t context;
static request requests[DEPTH], *free_requests[DEPTH];
static int free_count;
static struct { numaIo *first, *last; } taken;

static int prepare(void) {
    char *scratch = syscall(SYS_io_setup, DEPTH, &context) ? NULL : numaMapScratch(DEPTH * SCRATCH_BYTES);
    for (int i = 0; scratch && i < DEPTH; i++) {
        requests[i].control.aio_buf = (uintptr_t)(scratch + i * SCRATCH_BYTES);
        free_requests[free_count++] = &requests[i];
    }
    return scratch != NULL;
}

int numaAioTake(numaIo *io) {
    if (io->kind != NUMA_IO_READ || numaBlockBytesOf(io->offset, io->length) > SCRATCH_BYTES) return 0;
    if (state == UNTRIED) state = prepare() ? USABLE : REFUSED;
    if (state == REFUSED) return 0;
    *(taken.first ? &taken.last->next : &taken.first) = io;
    taken.last = io;
    return 1;
}

static numaIo *release(request *r) {
    numaIo *io = r->io;
    r->io = NULL;
    free_requests[free_count++] = r;
    return io;
}

void numaAioStart(int fd, int signal_fd, void (*hand_back)(numaIo *io)) {
    if (!taken.first || !free_count) return;
    struct iocb *batch[DEPTH];
    long count = 0;
    for (monotime now = getMonotonicUs(); taken.first && free_count; taken.first = taken.first->next) {
        request *r = free_requests[--free_count];
        numaIo *io = taken.first;
        *r = (request){.io = io, .began = now, .control = {
            .aio_data = (uintptr_t)r, .aio_lio_opcode = IOCB_CMD_PREAD, .aio_fildes = fd, .aio_buf = r->control.aio_buf,
            .aio_offset = (long long)(io->offset - io->offset % NUMA_DISK_BLOCK), .aio_nbytes = numaBlockBytesOf(io->offset, io->length),
            .aio_rw_flags = RWF_NOWAIT, .aio_flags = IOCB_FLAG_RESFD, .aio_resfd = signal_fd}};
        batch[count++] = &r->control;
    }
    long started = syscall(SYS_io_submit, context, count, batch);
    if (started < 0 && errno != EAGAIN && errno != EBADF) state = REFUSED;
    for (long i = max(started, 0); i < count; i++) hand_back(release((request *)batch[i]));
}

void numaAioReap(void (*on_read)(numaIo *io), void (*hand_back)(numaIo *io)) {
    if (state == UNTRIED || free_count == DEPTH || !context) return;
    struct io_event events[DEPTH];
    long count = syscall(SYS_io_getevents, context, 0, DEPTH, events, &(struct timespec){0});
    monotime now = getMonotonicUs();
    for (long i = 0; i < count; i++) {
        request *r = (request *)(uintptr_t)events[i].data;
        numaIo *io = release(r);
        if (events[i].res != (long long)r->control.aio_nbytes) {
            hand_back(io);
            continue;
        }
        memcpy(io->bytes, (char *)(uintptr_t)r->control.aio_buf + io->offset % NUMA_DISK_BLOCK, io->length);
        io->error = 0;
        io->time_us = now - r->began;
        on_read(io);
    }
}

long long numaAioWatch(long long elapsed_us) {
    long long longest = 0;
    for (request *r = requests; r < requests + DEPTH; r++) {
        if (!r->io) continue;
        longest = max(longest, r->watched_us);
        r->watched_us += elapsed_us;
    }
    return longest;
}
