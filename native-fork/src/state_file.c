/* It is a file of its own because an AOF has no place for it, and so that RDB files stay exactly the engine's.
 * It holds only hints: whatever is wrong with it costs a cold start, and never a save or a load. */

#include "machine/clock.h"
#include "machine/worker.h"
#include "heat/heat.h"
#include "heat/summary.h"
#include "placement/notes.h"
#include "placement/pins.h"
#include "placement/recall.h"
#include "moving/slices.h"
#include "state_file.h"
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#define STALE_SECONDS (24 * 3600)
#define PAGE_BYTES (64 * 1024)
#define SLICE_PERIOD_MS 10          /* So a lap takes 1% of the main thread. */
#define REST_US (5 * NUMA_SECOND)   /* After a lap, unless a binding or the pause has changed. */
#define FRESH_TICKS (NUMA_TICKS_PER_HALF_LIFE / 8)

static sds pathWith(const char *suffix) {
    return sdscatfmt(sdsempty(), "%s.numa%s", server.rdb_filename, suffix);
}

/* How things stood when the file was last begun. */
static struct {
    int exists, is_paused, has_failed;
    long long binding_changes, ticks;
    monotime ended_at, may_begin_at;
} last;

static void noteWhatIsSaved(void) {
    last.is_paused = numa_notes.is_paused;
    last.binding_changes = numa_binding_changes;
    last.ticks = numaTicksPassed();
}

static int engineSavesByItself(void) {
    return server.aof_state != AOF_OFF || server.saveparamslen > 0;
}

/* A server that leaves no data on disk leaves no such file either. */
static int isWanted(void) {
    return numa_active && !server.loading &&
           (engineSavesByItself() || last.exists || (server.stat_rdb_saves && !server.rdb_del_sync_files));
}

/* ---- Reading ---- */

/* Returns what is wrong with the file, or NULL. */
static const char *check(numaSpan pages, numaAbout *about) {
    numaPage page;
    const char *fault = numaTakePage(&pages, &page);
    if (!fault && !numaReadAbout(&page, about)) return "is corrupt";
    while (!fault && page.type != NUMA_PAGE_END) fault = numaTakePage(&pages, &page);
    return fault;
}

/* An operator's bindings and pause do not grow old. */
static void restore(numaSpan pages, const numaAbout *about, const char *path) {
    int is_stale = about->unix_time < time(NULL) - STALE_SECONDS;
    if (is_stale) serverLog(LL_NOTICE, "NUMA: %s is stale, at over a day old, so every key starts cold", path);
    else numaBeginRecall(about, pages.left / sizeof(uint64_t));
    numa_notes.is_paused = about->is_paused != 0;
    for (numaPage page; !numaTakePage(&pages, &page) && page.type != NUMA_PAGE_END;) {
        if (page.type == NUMA_PAGE_BINDINGS) numaRestoreBindings(page.body);
        else if (page.type == NUMA_PAGE_EXPERIENCE && !is_stale) numaReplaceNote(&numa_notes.experience, page.body);
        else if (page.type == NUMA_PAGE_HASHED_KEYS && !is_stale) numaRecallHashedKeys(page.body);
    }
    if (!is_stale) numaRankRecalledKeys();
}

/* Returns NULL, with errno set, if it cannot. */
static const char *mapFile(const char *path, size_t *bytes) {
    struct stat facts;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0) return NULL;
    const char *start = fstat(fd, &facts) ? MAP_FAILED :
                        (*bytes = facts.st_size) ? mmap(NULL, *bytes, PROT_READ, MAP_PRIVATE, fd, 0) : "";
    int error = errno;
    close(fd);
    errno = error;
    return start == MAP_FAILED ? NULL : start;
}

void numaReadStateFile(void) {
    if (!numa_active) return;
    sds path = pathWith("");
    size_t bytes = 0;
    const char *start = mapFile(path, &bytes);
    last.exists = start != NULL;
    if (start) {
        numaAbout about;
        const char *fault = check((numaSpan){start, bytes}, &about);
        if (fault) serverLog(LL_WARNING, "NUMA: %s %s, so the start is cold, with no bindings", path, fault);
        else restore((numaSpan){start, bytes}, &about, path);
        if (bytes) munmap((void *)start, bytes);
    } else if (errno != ENOENT) {
        serverLog(LL_WARNING, "NUMA: %s cannot be read (%s), so the start is cold, with no bindings", path, strerror(errno));
    } else if (server.aof_enabled || !access(server.rdb_filename, F_OK)) {
        serverLog(LL_NOTICE, "NUMA: %s is missing, so the start is cold", path);
    }
    noteWhatIsSaved();
    sdsfree(path);
}

void numaDataIsLoaded(void) {
    size_t listed, found;
    if (!numa_is_recalling) return;
    numaEndRecall(&listed, &found);
    serverLog(LL_NOTICE, "NUMA: warm start: %zu of the %zu keys that were near have their heat back, and %zu names are bound",
              found, listed, numa_bindings);
}

/* ---- Writing. The main thread fills pages, and any thread may write them out. ---- */

typedef struct writer {
    sds path, temporary, pages, keys;
    numaScan scan;
    int fd, is_complete, error;
} writer;

static writer beginFile(const char *temporary_suffix) {
    noteWhatIsSaved();
    sds pages = numaCatBindingsPage(numaCatExperiencePage(numaCatAboutPage(sdsempty()), numa_notes.experience));
    return (writer){.path = pathWith(""), .temporary = pathWith(temporary_suffix), .pages = pages, .keys = sdsempty(), .fd = -1};
}

/* Returns whether there is enough to write out. */
static int fillSome(writer *w) {
    w->is_complete = numaSummariseKeys(&w->scan, NUMA_PAGE_HASHED_KEYS, getMonotonicUs() + NUMA_SLICE_US, &w->keys);
    if (!w->is_complete && sdslen(w->keys) < PAGE_BYTES) return 0;
    w->pages = numaCatPage(w->pages, NUMA_PAGE_HASHED_KEYS, w->keys, sdslen(w->keys));
    sdsclear(w->keys);
    if (w->is_complete) w->pages = numaCatPage(w->pages, NUMA_PAGE_END, "", 0);
    return 1;
}

static int writeAll(int fd, const char *bytes, size_t left) {
    for (ssize_t written; left; bytes += written, left -= written)
        if ((written = write(fd, bytes, left)) < 0) return 0;
    return 1;
}

static void writeOut(void *job) {
    writer *w = job;
    if (w->fd < 0) {
        unlink(w->temporary);
        w->fd = open(w->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    if (w->fd < 0 || !writeAll(w->fd, w->pages, sdslen(w->pages)) ||
        (w->is_complete && (fsync(w->fd) || rename(w->temporary, w->path)))) w->error = errno;
    sdsclear(w->pages);
}

static void endFile(writer *w) {
    if (w->error && !last.has_failed)
        serverLog(LL_WARNING, "NUMA: %s cannot be written (%s), so a restart may be cold and lose bindings", w->path, strerror(w->error));
    last.has_failed = w->error != 0;
    last.ended_at = numaNow();
    if (w->fd >= 0) close(w->fd);
    if (w->error || !w->is_complete) unlink(w->temporary);
    else last.exists = 1;
    sdsfree(w->path), sdsfree(w->temporary), sdsfree(w->pages), sdsfree(w->keys);
    *w = (writer){0};
}

/* ---- A lap in the background, which keeps the file fresh for a restart after a crash ---- */

static writer lap;
static long long lap_timer;
static numaWorker worker = {.name = "numa_state", .work = writeOut};

static numaTimerDelay continueLap(aeEventLoop *loop, long long id, void *data) {
    UNUSED(loop), UNUSED(id), UNUSED(data);
    NUMA_HOME_SCOPE();
    if (worker.is_busy) return SLICE_PERIOD_MS;
    if (lap.is_complete || lap.error) {
        endFile(&lap);
        return AE_NOMORE;
    }
    if (fillSome(&lap) && !numaStartWork(&worker, &lap)) lap.error = EAGAIN;
    return SLICE_PERIOD_MS;
}

void numaStateFileCron(void) {
    if (lap.path || !isWanted() || getMonotonicUs() < last.may_begin_at) return;
    int has_rested = numaNow() - last.ended_at >= REST_US;
    int was_changed = last.binding_changes != numa_binding_changes || last.is_paused != numa_notes.is_paused;
    int is_due = last.has_failed ? has_rested : was_changed || (has_rested && numaTicksPassed() - last.ticks >= FRESH_TICKS);
    if (!is_due || (lap_timer = aeCreateTimeEvent(server.el, 0, continueLap, NULL, NULL)) == AE_ERR) return;
    /* The bindings are listed in one go, which must keep to the same share however many there are. */
    long long cpu_us = numaThreadCpuUs();
    lap = beginFile(".next");
    last.may_begin_at = getMonotonicUs() + (numaThreadCpuUs() - cpu_us) * SLICE_PERIOD_MS * NUMA_MS / NUMA_SLICE_US;
}

/* ---- All at once, where the server blocks anyway or a child does the work ---- */

static void writeNow(void) {
    /* A scan may reorder a table that the module is walking. */
    if (!numa_active || server.loading || (numaInModuleCall() && !server.in_fork_child)) return;
    NUMA_HOME_SCOPE();
    if (lap.path && !server.in_fork_child) {
        while (worker.is_busy) usleep(NUMA_MS);
        aeDeleteTimeEvent(server.el, lap_timer);
        endFile(&lap);
    }
    writer w = beginFile(".tmp");
    while (!w.is_complete && !w.error) if (fillSome(&w)) writeOut(&w);
    endFile(&w);
}

void numaBeforeRdbSave(void) {
    if (!server.rdb_del_sync_files || engineSavesByItself()) writeNow();
}

void numaBeforeShutdown(int will_save_rdb) {
    if (!will_save_rdb && isWanted()) writeNow();
}
