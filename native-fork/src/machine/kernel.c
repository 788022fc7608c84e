/* libnuma is loaded at run time, so that the server starts without it. */

#include "machine/files.h"
#include "machine/kernel.h"
#include "machine/node_facts.h"
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/mempolicy.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define LONG_BITS (8 * sizeof(long))
#define PAGES_PER_QUERY 4096
#define MAX_RECOUNTED_PAGES 4096
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

typedef struct { unsigned long bits[NUMA_MAX_NODE_IDS / LONG_BITS]; } nodeMask;

static struct {
    long (*get_mempolicy)(int *mode, unsigned long *mask, unsigned long bits, void *addr, unsigned flags);
    long (*mbind)(void *start, unsigned long size, int mode, const unsigned long *mask,
                  unsigned long bits, unsigned flags);
    long (*move_pages)(int pid, unsigned long count, void **pages, const int *ids, int *status, int flags);
} lib;

static struct { int bind, read_policy, locate, count_pages; } may;
static char refused_calls[64];

/* ---- Finding out what is allowed. These name no memory, so they only pass or fail a filter. ---- */

#define LOAD(handle, name) (*(void **)&lib.name = dlsym(handle, #name))

static int tryLibnuma(void) {
    void *handle = dlopen("libnuma.so.1", RTLD_NOW | RTLD_LOCAL);
    return handle && LOAD(handle, get_mempolicy) && LOAD(handle, mbind) && LOAD(handle, move_pages);
}

static int tryMbind(void) {
    return lib.mbind(NULL, 0, MPOL_DEFAULT, NULL, 0, 0) == 0;
}

static int tryGetMempolicy(void) {
    return lib.get_mempolicy(NULL, NULL, 0, NULL, 0) == 0;
}

static int tryMovePages(void) {
    return lib.move_pages(0, 0, NULL, NULL, NULL, 0) == 0;
}

static int tryMincore(void) {
    unsigned char unused = 0;
    return mincore(NULL, 0, &unused) == 0;
}

/* A seccomp filter may kill the caller rather than answer EPERM, as that of Debian's Redis
 * unit does. So under a filter a child goes first. It answers through a pipe, because its
 * exit status is lost if we were started with SIGCHLD ignored. */
static int isSurvivable(int (*attempt)(void)) {
    int ends[2];
    char word = 0;
    if (prctl(PR_GET_SECCOMP) <= 0) return 1;
    if (pipe(ends) == -1) return 0;
    pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_DUMPABLE, 0);
        attempt();
        _exit(write(ends[1], "y", 1) != 1);
    }
    close(ends[1]);
    while (read(ends[0], &word, 1) == -1 && errno == EINTR) continue;
    close(ends[0]);
    while (child != -1 && waitpid(child, NULL, 0) == -1 && errno == EINTR) continue;
    return word != 0;
}

static void noteRefusal(const char *call) {
    size_t length = strlen(refused_calls);
    snprintf(refused_calls + length, sizeof(refused_calls) - length, "%s%s", length ? " " : "", call);
}

static int isAllowed(const char *call, int (*attempt)(void)) {
    if (isSurvivable(attempt) && attempt()) return 1;
    noteRefusal(call);
    return 0;
}

/* Returns why memory cannot be bound to nodes, or NULL. */
const char *numaKernelOpen(void) {
    may.count_pages = isAllowed("mincore", tryMincore);
    /* Merely loading libnuma tries out a memory policy. */
    if (!isSurvivable(tryLibnuma)) {
        noteRefusal("set_mempolicy");
        return "refused";
    }
    if (!tryLibnuma()) return "no-libnuma";
    /* A made-up machine's nodes are all ordinary memory. */
    if (numaMadeUpRoot()[0]) return NULL;
    may.bind = isAllowed("mbind", tryMbind);
    may.read_policy = isAllowed("get_mempolicy", tryGetMempolicy);
    may.locate = isAllowed("move_pages", tryMovePages);
    return may.bind ? NULL : "refused";
}

/* Their names, separated by spaces. */
const char *numaKernelRefusedCalls(void) {
    return refused_calls;
}

/* ---- The calls ---- */

/* A CPU that the main thread will run on, or -1. The server takes its CPUs only after
 * loading, which is too late for us, so we try 'take_cpus' now. We set no affinity
 * unless that did: a filter may forbid it. */
int numaKernelOwnCpu(void (*take_cpus)(void)) {
    cpu_set_t inherited, taken;
    if (sched_getaffinity(0, sizeof(inherited), &inherited) == -1) return sched_getcpu();
    take_cpus();
    int cpu = sched_getcpu();
    if (sched_getaffinity(0, sizeof(taken), &taken) == 0 && !CPU_EQUAL(&taken, &inherited))
        sched_setaffinity(0, sizeof(inherited), &inherited);
    return cpu;
}

static int maskHas(const nodeMask *mask, int id) {
    return mask->bits[id / LONG_BITS] >> (id % LONG_BITS) & 1;
}

/* Whether our cpuset, and numactl --membind if it was used, include the node. */
int numaKernelAllows(int id) {
    nodeMask mask;
    int mode;
    if (!may.bind || !may.read_policy) return 1;
    if (lib.get_mempolicy(NULL, mask.bits, NUMA_MAX_NODE_IDS, NULL, MPOL_F_MEMS_ALLOWED) == 0 && !maskHas(&mask, id))
        return 0;
    return lib.get_mempolicy(&mode, mask.bits, NUMA_MAX_NODE_IDS, NULL, 0) != 0 ||
           (mode & ~MPOL_MODE_FLAGS) != MPOL_BIND || maskHas(&mask, id);
}

static int readOwnFile(const char *path, char *text, size_t size) {
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd == -1) return 0;
    ssize_t length = read(fd, text, size - 1);
    close(fd);
    text[max(length, 0)] = '\0';
    return length > 0;
}

/* The kernel's running total lags by up to 64 pages for each thread or CPU, which with large pages is megabytes.
 * While that is much of the whole, counting the pages is cheap. */
static void recountIfSmall(long long *anon_resident, long long page) {
    char text[1024];
    long long kib;
    if (page <= NUMA_SMALL_PAGE || *anon_resident > MAX_RECOUNTED_PAGES * page) return;
    const char *line = readOwnFile("/proc/self/smaps_rollup", text, sizeof(text)) ? strstr(text, "\nAnonymous:") : NULL;
    if (line && sscanf(line, " Anonymous: %lld", &kib) == 1) *anon_resident = kib * 1024;
}

/* Of the real process, even on a made-up machine. Returns 0 if it cannot be read just now. */
int numaKernelProcessSize(numaProcessSize *size) {
    char text[256];
    long long mapped, resident, shared, writable, page = sysconf(_SC_PAGESIZE);
    if (!readOwnFile("/proc/self/statm", text, sizeof(text)) ||
        sscanf(text, "%lld %lld %lld %*s %*s %lld", &mapped, &resident, &shared, &writable) != 4) return 0;
    *size = (numaProcessSize){mapped * page, writable * page, (resident - shared) * page};
    recountIfSmall(&size->anon_resident, page);
    return 1;
}

static long long countResident(char *start, size_t pages, size_t pages_per_query) {
    unsigned char resident[PAGES_PER_QUERY];
    size_t page = sysconf(_SC_PAGESIZE), pages_per_granule = NUMA_SMALLEST_GRANULE / page;
    long long count = 0;
    for (size_t done = 0; done < pages; done += pages_per_query) {
        size_t step = min(pages - done, pages_per_query);
        if (mincore(start + done * page, step * page, resident) == 0) {
            for (size_t i = 0; i < step; i++) count += resident[i] & 1;
        } else if (errno != ENOMEM) {
            return -1;
        } else if (pages_per_query > pages_per_granule) {
            long long mapped_part = countResident(start + done * page, step, pages_per_granule);
            count += max(mapped_part, 0);
        }
    }
    return count;
}

/* How many of the pages are resident, or -1. Any thread may ask. What is not mapped must
 * come in whole granules, counted from 'start'. */
long long numaKernelResidentPages(char *start, size_t pages) {
    return may.count_pages ? countResident(start, pages, PAGES_PER_QUERY) : -1;
}

/* Why numaKernelCollapse() would do nothing, or NULL. */
const char *numaKernelCollapseObstacle(void) {
    if (sysconf(_SC_PAGESIZE) != NUMA_SMALL_PAGE) return "it needs a kernel with 4 KiB pages";
    if (!may.count_pages) return "the system call mincore is refused";
    if (madvise(NULL, 0, MADV_COLLAPSE) == -1)
        return errno == EINVAL ? "it needs Linux 6.1 or later, with transparent huge pages" : "the system call madvise is refused";
    if (prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0) == 1)
        return "huge pages are off for this process; set /sys/kernel/mm/transparent_hugepage/enabled to madvise and restart";
    return NULL;
}

/* Puts the memory on huge pages, on the node that it is on, if the kernel has some. */
void numaKernelCollapse(void *start, size_t size) {
    madvise(start, size, MADV_COLLAPSE);
}

/* Preferred, not strict: under a strict policy a full node means the OOM killer. Any thread may call it. */
int numaKernelPrefer(void *start, size_t size, int id) {
    nodeMask mask = {{0}};
    if (!may.bind) return numaMadeUpRoot()[0] != '\0';
    mask.bits[id / LONG_BITS] = 1UL << (id % LONG_BITS);
    /* The kernel reads one bit fewer than it is told. */
    return lib.mbind(start, size, MPOL_PREFERRED, mask.bits, NUMA_MAX_NODE_IDS + 1, 0) == 0;
}

/* Gives each page's node, or a negative number if it is not resident. */
int numaKernelLocate(void **pages, int count, int *ids) {
    return may.locate && lib.move_pages(0, count, pages, NULL, ids, 0) == 0;
}
