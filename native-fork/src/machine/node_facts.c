#include "machine/files.h"
#include "machine/node_facts.h"
#include <unistd.h>

#define NODE_DIR "/sys/devices/system/node"
#define LIST_BYTES 4096
#define LOCAL_DISTANCE 10

int numaOnlineNodes(int ids[NUMA_MAX_NODE_IDS]) {
    char list[LIST_BYTES];
    int count = 0;
    numaReadFile(list, sizeof(list), NODE_DIR "/online");
    for (int id = 0; id < NUMA_MAX_NODE_IDS; id++) if (numaListHas(list, id)) ids[count++] = id;
    if (!count) ids[count++] = 0;
    return count;
}

int numaHighestPossibleNode(void) {
    char list[LIST_BYTES];
    int id = NUMA_MAX_NODE_IDS - 1;
    numaReadFile(list, sizeof(list), NODE_DIR "/possible");
    while (id && !numaListHas(list, id)) id--;
    return id;
}

int numaNodeListsChanged(void) {
    static const char *const names[] = {"online", "has_memory"};
    static char seen[2][LIST_BYTES];
    int changed = 0;
    for (int i = 0; i < 2; i++) {
        char list[LIST_BYTES];
        if (!numaReadFile(list, sizeof(list), NODE_DIR "/%s", names[i]) || !strcmp(list, seen[i])) continue;
        memcpy(seen[i], list, strlen(list) + 1);
        changed = 1;
    }
    return changed;
}

int numaNodeOfCpu(int cpu) {
    int online[NUMA_MAX_NODE_IDS], count = numaOnlineNodes(online);
    for (int i = 0; i < count; i++) {
        char cpus[LIST_BYTES];
        numaReadFile(cpus, sizeof(cpus), NODE_DIR "/node%d/cpulist", online[i]);
        if (numaListHas(cpus, cpu)) return online[i];
    }
    return -1;
}

/* The file has one column per online node, not per id. */
static int readDistance(int from, int to) {
    char row[LIST_BYTES], *at = row;
    if (from == to) return LOCAL_DISTANCE;
    if (!numaReadFile(row, sizeof(row), NODE_DIR "/node%d/distance", from)) return 2 * LOCAL_DISTANCE;
    int online[NUMA_MAX_NODE_IDS], count = numaOnlineNodes(online), distance = 0;
    for (int i = 0; i < count && online[i] <= to; i++) distance = strtol(at, &at, 10);
    return distance;
}

static int readRating(int id, const char *name) {
    char text[32];
    /* Class 1 is as seen from CPUs; class 0 is from any initiator. */
    for (int access_class = 1; access_class >= 0; access_class--) {
        if (numaReadFile(text, sizeof(text), NODE_DIR "/node%d/access%d/initiators/%s", id, access_class, name))
            return atoi(text);
    }
    return 0;
}

numaNodeFacts numaReadNodeFacts(int id, int seen_from) {
    char cpus[8];
    int has_cpus = !numaReadFile(cpus, sizeof(cpus), NODE_DIR "/node%d/cpulist", id) || cpus[0] != '\n';
    return (numaNodeFacts){
        .has_cpus = has_cpus,
        .has_offline_cpus = !has_cpus && numaAnyFileMatches(NODE_DIR "/node%d/cpu[0-9]*", id),
        .bandwidth_mbps = readRating(id, "read_bandwidth"),
        .latency_ns = readRating(id, "read_latency"),
        .is_attached = numaAnyFileMatches(NODE_DIR "/node%d/access[01]/initiators/node%d", id, seen_from),
        .distance = readDistance(seen_from, id)};
}

int numaNodeMemory(int id, long long *capacity, long long *available) {
    char text[4096];
    if (!numaReadFile(text, sizeof(text), NODE_DIR "/node%d/meminfo", id) &&
        (numaAnyFileMatches(NODE_DIR) || !numaReadFile(text, sizeof(text), "/proc/meminfo"))) return 0;
    *capacity = 1024 * numaFieldOf(text, "MemTotal:");
    *available = 1024 * (numaFieldOf(text, "MemFree:") + numaFieldOf(text, "Active(file):") +
                         numaFieldOf(text, "Inactive(file):") + numaFieldOf(text, "SReclaimable:"));
    return 1;
}

/* Below a zone's high watermark the kernel turns to another node. */
long long numaNodeReserve(int id) {
    FILE *zoneinfo = numaOpenFile("/proc/zoneinfo");
    if (!zoneinfo) return 0;
    char line[256];
    long long pages = 0, high;
    int zone_of = -1;
    while (fgets(line, sizeof(line), zoneinfo)) {
        if (sscanf(line, "Node %d,", &zone_of) == 1 || zone_of != id) continue;
        if (sscanf(line, " high %lld", &high) == 1) pages += high;
    }
    fclose(zoneinfo);
    return pages * sysconf(_SC_PAGESIZE);
}
