/* Gives each node that the machine lets us use an arena. Tiering starts with the second. */

#include "machine/memory_limit.h"
#include "machine/topology.h"
#include "memory/arena.h"
#include "memory/bring_up.h"
#include "memory/range.h"

int numa_active;
static const char *degraded_reason = "";

/* For each thread that creates values: the main one and the I/O threads. */
void numaThreadInit(void) {
    if (numa_active) numaArenaAdoptThread();
}

/* From here on plain malloc is served from the home node's bound range. Where
 * binding is refused it is still served, unbound, for the sake of emulation. */
static int startTiering(void) {
    if (!numaRangesPlace()) return 0;
    if (numaMappingsAreCharged()) numaArenasShareOneThread();
    numaRangeBind(NUMA_HOME, numaHome()->id);
    if (!numaArenaCreate(NUMA_HOME)) return 0;
    numa_active = 1;
    numaThreadInit();
    return 1;
}

/* Where its host cannot be bound, neither could the home node be. */
static const char *bringUpHosted(const numaNode *node) {
    if (numaIsSwitchedOff(node)) return "excluded";
    if (numaArenaExists(node->arena)) return NULL;
    if (!numa_active && !startTiering()) return "no-address-space";
    if (!node->host->emulated) numaRangeBind(node->arena, node->host->id);
    return numaArenaCreate(node->arena) ? NULL : "no-address-space";
}

/* Gives the node an arena if it can have one, or says why not. */
static const char *bringUp(const numaNode *node) {
    if (node->host) return bringUpHosted(node);
    const char *fault = node->emulated ? NULL : numaFaultOf(node->id);
    if (fault || numaArenaExists(node->arena)) return fault;
    if (!node->emulated && numaBindingRefusal()) return "refused";
    if (!numa_active && !startTiering()) return "no-address-space";
    if (!node->emulated && !numaRangeBind(node->arena, node->id)) return "refused";
    return numaArenaCreate(node->arena) ? NULL : "no-address-space";
}

static const char *degradedReason(void) {
    const char *reason = numa_active ? "" : "one-node";
    numaForEachNode(node) {
        if (!node->fault || !strcmp(node->fault, "no-memory") || !strcmp(node->fault, "excluded")) continue;
        reason = numaBindingRefusal() && !strcmp(node->fault, "refused") ? numaBindingRefusal() : node->fault;
    }
    return reason;
}

/* Why we are untiered or degraded, or "". */
const char *numaDegradedReason(void) {
    return degraded_reason;
}

static int updateFault(numaNode *node) {
    const char *fault = bringUp(node);
    if (!fault == !node->fault && (!fault || !strcmp(fault, node->fault))) return 0;
    node->fault = fault;
    if (!node->emulated && !node->host) numaDescribeNode(node);
    return 1;
}

static int addIfMissing(numaNode **node, numaNodeKind kind) {
    if (*node || numa.node_count == NUMA_MAX_NODES) return 0;
    updateFault(*node = numaAddHostedNode(kind));
    return 1;
}

/* Runs at start and then every second: far memory may come online at any time.
 * Returns whether anything changed. */
int numaDiscoverNodes(void) {
    int changed = numaAddOnlineNodes();
    numaForEachNode(node) if (node != numaHome()) changed |= updateFault(node);
    numaOrderNodes();
    if (numa_compression_is_on) changed |= addIfMissing(&numa.compressed, NUMA_COMPRESSED);
    if (numa_disk_is_on) changed |= addIfMissing(&numa.disk, NUMA_DISK);
    degraded_reason = degradedReason();
    return changed;
}
