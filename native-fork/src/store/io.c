#include "machine/clock.h"
#include "machine/worker.h"
#include "store/aio.h"
#include "store/io.h"
#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#define READERS 32
#define THREAD_SCRATCH_BYTES (64 * 1024)
#define OWN_SCRATCH_BYTES (1024 * 1024)
#define HANGS_AFTER_US (5 * NUMA_SECOND)
#define WAIT_MS 100

typedef struct ioThread {
    numaThread thread;
    struct pool *pool;
    char *scratch;
    _Atomic unsigned steps;     /* Odd while it is in the device. */
    unsigned steps_seen;
    long long stuck_us;
} ioThread;

/* Waking a thread costs more than queueing does, so only one is woken at a time, and it wakes the next. */
typedef struct pool {
    const char *name;
    int most;
    pthread_mutex_t lock;
    pthread_cond_t wanted;
    numaIo *first, *last;
    int count, idle, is_waking;
    ioThread threads[READERS];
} pool;

numaIoStats numa_io_stats;
static numaDevice *device;
static pool readers = {.name = "numa_disk_read", .most = READERS, .lock = PTHREAD_MUTEX_INITIALIZER, .wanted = PTHREAD_COND_INITIALIZER};
static pool writer = {.name = "numa_disk_write", .most = 1, .lock = PTHREAD_MUTEX_INITIALIZER, .wanted = PTHREAD_COND_INITIALIZER};
static numaIo *_Atomic finished;
static int signal_fd = -1, under_way, hangs, is_child;

const char *numaIoErrorText(int error) {
    if (error == NUMA_CUT_SHORT) return "the disk cut a transfer short";
    if (error == NUMA_BAD_CHECKSUM) return "the checksum is wrong";
    return error == NUMA_NO_ANSWER ? "the disk does not answer" : strerror(error);
}

/* ---- One transfer ---- */

static int errorOf(ssize_t result, size_t length) {
    return result < 0 ? errno : (size_t)result < length ? NUMA_CUT_SHORT : 0;
}

static int readThrough(const numaIo *io, char *scratch, size_t scratch_bytes) {
    if (!scratch) return ENOMEM;
    for (size_t done = 0; done < io->length;) {
        size_t skipped = (io->offset + done) % NUMA_DISK_BLOCK, wanted = min(io->length - done, scratch_bytes - skipped);
        size_t length = numaBlockBytesOf(skipped, wanted);
        int error = errorOf(device->read(device, scratch, length, io->offset + done - skipped), length);
        if (error) return error;
        memcpy((char *)io->bytes + done, scratch + skipped, wanted);
        done += wanted;
    }
    return 0;
}

static void perform(numaIo *io, char *scratch, size_t scratch_bytes) {
    monotime began = getMonotonicUs();
    do {
        if (io->kind == NUMA_IO_READ) io->error = readThrough(io, scratch, scratch_bytes);
        else if (is_child) io->error = EROFS;   /* The file is the parent's, and a script's debugger runs commands in a child. */
        else if (io->kind == NUMA_IO_WRITE) io->error = errorOf(device->write(device, io->bytes, io->length, io->offset), io->length);
        else io->error = errorOf(device->truncate(device, io->offset), 0);
    } while (io->error == EINTR);
    io->time_us = getMonotonicUs() - began;
    if (!io->error && io->check) io->check(io);
}

static void finish(numaIo *io) {
    numaIo *others = finished;
    do io->next = others;
    while (!atomic_compare_exchange_weak(&finished, &others, io));
    if (!others && !is_child) eventfd_write(signal_fd, 1);
}

/* ---- Threads ---- */

static void *serve(void *context);

/* With the lock held. Returns whether an idle thread is to be signalled. */
static int wakeOne(pool *p) {
    if (!p->first || p->is_waking) return 0;
    if (p->idle) return p->is_waking = 1;
    if (p->count == p->most) return 0;
    ioThread *added = &p->threads[p->count];
    added->pool = p;
    added->thread = (numaThread){p->name, serve, added};
    p->is_waking = numaStartThread(&added->thread);
    p->count += p->is_waking;
    return 0;
}

static void unlockAndWake(pool *p) {
    int signals = wakeOne(p);
    pthread_mutex_unlock(&p->lock);
    if (signals) pthread_cond_signal(&p->wanted);
}

static void *serve(void *context) {
    ioThread *self = context;
    pool *p = self->pool;
    pthread_mutex_lock(&p->lock);
    for (p->is_waking = 0;;) {
        for (; !p->first; p->idle--, p->is_waking = 0) {
            p->idle++;
            pthread_cond_wait(&p->wanted, &p->lock);
        }
        numaIo *io = p->first;
        p->first = io->next;
        unlockAndWake(p);

        if (io->kind == NUMA_IO_READ && !self->scratch) self->scratch = numaMapScratch(THREAD_SCRATCH_BYTES);
        self->steps++;
        perform(io, self->scratch, THREAD_SCRATCH_BYTES);
        self->steps++;
        finish(io);
        pthread_mutex_lock(&p->lock);
    }
    return NULL;
}

/* Returns 0 if the system gives no thread. */
static int enqueue(pool *p, numaIo *io) {
    pthread_mutex_lock(&p->lock);
    *(p->first ? &p->last->next : &p->first) = io;
    p->last = io;
    int signals = wakeOne(p), has_thread = p->count != 0;
    if (!has_thread) p->first = NULL;
    pthread_mutex_unlock(&p->lock);
    if (signals) pthread_cond_signal(&p->wanted);
    return has_thread;
}

/* ---- The main thread ---- */

static char *own_scratch;

static void afterFork(void) {
    is_child = 1;
    finished = NULL;
    own_scratch = NULL;
    hangs = under_way = 0;
}

int numaIoSignal(void) {
    if (signal_fd < 0 && (signal_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) >= 0) pthread_atfork(NULL, NULL, afterFork);
    return signal_fd;
}

void numaUseDevice(numaDevice *next) {
    if (device) device->close(device);
    device = next;
}

static void giveToThread(numaIo *io) {
    io->next = NULL;
    if (!is_child && enqueue(io->kind == NUMA_IO_READ ? &readers : &writer, io)) return;
    if (!own_scratch) own_scratch = numaMapScratch(OWN_SCRATCH_BYTES);
    perform(io, own_scratch, OWN_SCRATCH_BYTES);
    finish(io);
}

void numaSubmitIo(numaIo *io) {
    io->next = NULL;
    io->is_done = 0;
    under_way++;
    if (is_child || device->descriptor(device) < 0 || !numaAioTake(io)) giveToThread(io);
}

void numaStartIo(void) {
    if (under_way && !is_child) numaAioStart(device->descriptor(device), signal_fd, giveToThread);
}

static void collect(numaIo *io) {
    io->is_done = 1;
    under_way--;
    if (io->on_done) io->on_done(io);
}

static void checkAndCollect(numaIo *io) {
    if (io->check) io->check(io);
    collect(io);
}

void numaCollectIo(void) {
    if (!is_child) numaAioReap(checkAndCollect, giveToThread);
    for (numaIo *io = finished ? atomic_exchange(&finished, NULL) : NULL, *next; io; io = next) {
        next = io->next;
        collect(io);
    }
}

void numaClearIoSignal(void) {
    eventfd_t count;
    eventfd_read(signal_fd, &count);
}

/* Whoever listens to the signal must still hear of what is collected here. */
void numaAwaitIo(void) {
    if (!is_child) {
        int awaited = under_way;
        numaClearIoSignal();
        numaCollectIo();
        numaStartIo();
        if (under_way == awaited) poll(&(struct pollfd){.fd = signal_fd, .events = POLLIN}, 1, WAIT_MS);
        eventfd_write(signal_fd, 1);
    }
    numaCollectIo();
    if (!is_child) numaWatchIo();
}

int numaIoUnderWay(void) {
    return under_way;
}

int numaDeviceHangs(void) {
    return hangs;
}

static int isStuck(ioThread *thread, long long elapsed_us) {
    unsigned steps = thread->steps;
    thread->stuck_us = steps % 2 && steps == thread->steps_seen ? thread->stuck_us + elapsed_us : 0;
    thread->steps_seen = steps;
    return thread->stuck_us >= HANGS_AFTER_US;
}

/* Time in which nobody watched counts little: the whole process may have been stopped. */
void numaWatchIo(void) {
    static monotime watched_at;
    monotime now = getMonotonicUs();
    long long elapsed_us = min(now - watched_at, (monotime)NUMA_SECOND);
    watched_at = now;
    hangs = numaAioWatch(elapsed_us) >= HANGS_AFTER_US;
    hangs |= isStuck(writer.threads, elapsed_us);
    for (int i = 0; i < READERS; i++) hangs |= isStuck(&readers.threads[i], elapsed_us);
}
