#include "machine/cgroup.h"
#include "machine/files.h"
#include "machine/kernel.h"
#include "machine/memory_limit.h"
#include <sys/resource.h>
#include <unistd.h>

#define UNLIMITED (1LL << 62)   /* Version 1 has no word for it, only a number above this. */
#define STAT_BYTES 8192

typedef struct cgroupNames {
    const char *usage;
    const char *cache[2];       /* In memory.stat: the page cache, */
    const char *held[3];        /* and those parts that cannot be dropped at once, or would be read in again. */
} cgroupNames;

static const cgroupNames names_by_version[] = {
    [1] = {"memory.usage_in_bytes", {"total_active_file", "total_inactive_file"},
           {"total_dirty", "total_writeback", "total_mapped_file"}},
    [2] = {"memory.current", {"active_file", "inactive_file"}, {"file_dirty", "file_writeback", "file_mapped"}}};

static void consider(numaLimit *tightest, const char *source, long long bytes, long long used) {
    if (!tightest->source || bytes - used < tightest->headroom) *tightest = (numaLimit){source, bytes, bytes - used};
}

static long long readBytes(const char *folder, const char *file, long long otherwise) {
    char text[32];
    long long bytes;
    return numaReadFile(text, sizeof(text), "%s/%s", folder, file) && sscanf(text, "%lld", &bytes) == 1 ? bytes : otherwise;
}

/* A server that has saved or loaded a snapshot sits at its limit, with page cache that
 * the kernel drops as soon as the memory is wanted. */
static long long droppableBytes(const char *folder, const cgroupNames *names) {
    char stat[STAT_BYTES];
    long long bytes = 0;
    numaReadFile(stat, sizeof(stat), "%s/memory.stat", folder);
    for (int i = 0; i < 2; i++) bytes += numaFieldOf(stat, names->cache[i]);
    for (int i = 0; i < 3; i++) bytes -= numaFieldOf(stat, names->held[i]);
    return max(bytes, 0);
}

typedef struct cgroupLimit { const char *source; long long bytes; } cgroupLimit;

static cgroupLimit limitOf(const numaCgroup *cgroup) {
    const char *folder = cgroup->folder;
    if (cgroup->version == 2) {
        long long most = readBytes(folder, "memory.max", UNLIMITED), high = readBytes(folder, "memory.high", UNLIMITED);
        return (cgroupLimit){high < most ? "memory.high" : "memory.max", min(high, most)};
    }
    long long most = readBytes(folder, "memory.limit_in_bytes", UNLIMITED);
    char stat[STAT_BYTES];
    int hides_ancestors = cgroup->is_mounted_alone && strlen(folder) <= cgroup->mount_length;
    if (hides_ancestors && numaReadFile(stat, sizeof(stat), "%s/memory.stat", folder)) {
        long long inherited = numaFieldOf(stat, "hierarchical_memory_limit");
        if (inherited) most = min(most, inherited);
    }
    return (cgroupLimit){"memory.limit_in_bytes", most};
}

/* Past the last one in sight, the version is 0. */
static void goToParent(numaCgroup *cgroup) {
    if (strlen(cgroup->folder) <= cgroup->mount_length) cgroup->version = 0;
    else *strrchr(cgroup->folder, '/') = '\0';
}

/* An ancestor's limit is shared with the cgroups beside ours, so each has its own headroom. */
static void considerCgroups(numaLimit *tightest) {
    for (numaCgroup cgroup = *numaOwnCgroup(); cgroup.version; goToParent(&cgroup)) {
        cgroupLimit limit = limitOf(&cgroup);
        if (limit.bytes >= UNLIMITED) continue;
        const cgroupNames *names = &names_by_version[cgroup.version];
        long long used = readBytes(cgroup.folder, names->usage, 0);
        /* memory.stat makes the kernel add up every cgroup below, so it is read only where it can matter. */
        if (used > limit.bytes / 2) used -= min(droppableBytes(cgroup.folder, names), used);
        consider(tightest, limit.source, limit.bytes, used);
    }
}

long long numaGrantedMemory(void) {
    long long bytes = (long long)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
    for (numaCgroup cgroup = *numaOwnCgroup(); cgroup.version; goToParent(&cgroup)) {
        cgroupLimit limit = limitOf(&cgroup);
        bytes = min(bytes, limit.bytes);
    }
    return bytes;
}

static int overcommitIsStrict(void) {
    return readBytes("/proc/sys/vm", "overcommit_memory", 0) == 2;
}

/* The kernel keeps the last of the commit limit for root, and for other processes. */
static void considerCommit(numaLimit *tightest, long long mapped) {
    char meminfo[STAT_BYTES];
    if (!overcommitIsStrict() || !numaReadFile(meminfo, sizeof(meminfo), "/proc/meminfo")) return;
    long long kept = 1024 * readBytes("/proc/sys/vm", "admin_reserve_kbytes", 0) +
                     min(1024 * readBytes("/proc/sys/vm", "user_reserve_kbytes", 0), mapped / 32);
    consider(tightest, "CommitLimit", 1024 * numaFieldOf(meminfo, "CommitLimit:"),
             1024 * numaFieldOf(meminfo, "Committed_AS:") + kept);
}

static long long resourceLimit(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur < (rlim_t)UNLIMITED ? (long long)limit.rlim_cur : UNLIMITED;
}

numaLimit numaTightestLimit(void) {
    numaLimit tightest = {0};
    numaProcessSize size;
    considerCgroups(&tightest);
    if (!numaKernelProcessSize(&size)) return tightest;
    considerCommit(&tightest, size.mapped);
    long long mapped = resourceLimit(RLIMIT_AS), writable = resourceLimit(RLIMIT_DATA);
    if (mapped < UNLIMITED) consider(&tightest, "RLIMIT_AS", mapped, size.mapped);
    if (writable < UNLIMITED) consider(&tightest, "RLIMIT_DATA", writable, size.writable);
    return tightest;
}

int numaMappingsAreCharged(void) {
    return overcommitIsStrict() || resourceLimit(RLIMIT_AS) < UNLIMITED || resourceLimit(RLIMIT_DATA) < UNLIMITED;
}
