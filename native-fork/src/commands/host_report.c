#include "machine/clock.h"
#include "machine/files.h"
#include "machine/kernel.h"
#include "memory/bring_up.h"
#include "memory/huge_pages.h"
#include "engine/engine.h"
#include "placement/budget.h"
#include "commands/host_report.h"
#include "commands/node_arguments.h"

#define LIMIT_LOG_PERIOD_US (60 * NUMA_SECOND)

static const char *const kind_names[] = {
    [NUMA_OWN_DRAM] = "own-dram", [NUMA_OTHER_DRAM] = "other-dram", [NUMA_EXPANDER] = "expander",
    [NUMA_COMPRESSED] = "compressed", [NUMA_DISK] = "disk"};
static const char *const effect_names[] = {
    [NUMA_LIMIT_IS_FAR] = "", [NUMA_LIMIT_SLOWS] = "slowed", [NUMA_LIMIT_STOPS] = "stopped"};

const char *numaNodeKindName(const numaNode *node) {
    return kind_names[node->kind];
}

static const char *limitEffect(void) {
    return numa_active ? effect_names[numa_verdict->limit_effect] : "";
}

void numaMapHost(numaMap *map) {
    numaLimit limit = numaMemoryLimit();
    numaMapString(map, "memory_limit_source", limit.source);
    numaMapInteger(map, "memory_limit_bytes", limit.bytes);
    numaMapInteger(map, "memory_limit_headroom_bytes", max(limit.headroom, 0));
    numaMapString(map, "memory_limit_effect", limitEffect());
    numaMapString(map, "refused_calls", numaKernelRefusedCalls());
    numaMapString(map, "huge_pages_obstacle", numa_huge_pages ? numaKernelCollapseObstacle() : NULL);
    numaMapInteger(map, "omitted_nodes", numa.omitted_nodes);
}

sds numaCatHostInfo(sds info) {
    numaLimit limit = numaMemoryLimit();
    return sdscatprintf(info,
        "numa_memory_limit_source:%s\r\n"
        "numa_memory_limit_bytes:%lld\r\n"
        "numa_memory_limit_headroom_bytes:%lld\r\n"
        "numa_memory_limit_effect:%s\r\n"
        "numa_refused_calls:%s\r\n",
        limit.source ? limit.source : "", limit.bytes, max(limit.headroom, 0), limitEffect(), numaKernelRefusedCalls());
}

static sds catFarNodes(sds line, const char *title, int fallbacks) {
    int count = 0;
    numaForEachNode(node) {
        if (node->tier != NUMA_TIER_FAR || node->fault || node->is_fallback != fallbacks) continue;
        line = sdscatfmt(line, "%s%i (%s)", count++ ? ", " : title, node->id, numaNodeKindName(node));
    }
    return line;
}

void numaLogTopology(void) {
    const char *reason = numaDegradedReason(), *refused = numaKernelRefusedCalls();
    sds line = numa_active ? sdsnew("NUMA tiering is active") :
                             sdscatfmt(sdsempty(), "NUMA tiering is off (%s): running as stock Redis", reason);
    line = numaCatNodes(sdscat(line, ". Nodes: "));
    line = catFarNodes(line, ". Cold keys go to ", 0);
    line = catFarNodes(line, "; once that is full, to ", 1);
    if (!numa_active) line = sdscat(line, ". To save memory without far nodes, set 'numa-compressed-node yes' and 'numa-dram-budget 25%'");
    if (numa.omitted_nodes)
        line = sdscatfmt(line, ". Another %i nodes are left out: the server uses %i at most, the expanders and then the nearest",
                         numa.omitted_nodes, NUMA_MAX_NODES);
    if (refused[0]) line = sdscatfmt(line, ". These system calls are refused: %s", refused);
    if (numaMadeUpRoot()[0]) line = sdscatfmt(line, ". The machine is made up, from %s: no memory is bound", numaMadeUpRoot());

    int is_degraded = reason[0] && strcmp(reason, "one-node");
    serverLog(is_degraded || numa.omitted_nodes || (numa_active && refused[0]) ? LL_WARNING : LL_NOTICE, "%s", line);
    sdsfree(line);
}

/* A server that hovers at its limit must not fill the log. */
void numaLogMemoryLimit(void) {
    static int said_stopped;
    static monotime quiet_until;
    int is_stopped = numa_verdict->limit_effect == NUMA_LIMIT_STOPS;
    if (is_stopped == said_stopped || (is_stopped && numaNow() < quiet_until)) return;
    said_stopped = is_stopped;
    quiet_until = numaNow() + LIMIT_LOG_PERIOD_US;

    numaLimit limit = numaMemoryLimit();
    if (!is_stopped) serverLog(LL_NOTICE, "NUMA: there is memory to move keys again");
    else serverLog(LL_WARNING, "NUMA: keys have stopped moving: only %lld of the %lld bytes of %s are left",
                   max(limit.headroom, 0), limit.bytes, limit.source);
}
