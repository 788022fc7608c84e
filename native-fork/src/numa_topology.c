/* The table of nodes: which exist, which may be used, and in what order. Nodes
 * are only ever added, so a pointer to one stays good. */

#include "numa_internal.h"

#define EMULATED_DISTANCE 30
#define EMULATED_DISTANCE_STEP 5

static struct {
    int own_id;             /* The node of our CPU. Distances are from there. */
    const char *refusal;    /* Why no real node can be bound, or NULL. */
} machine;

numaNode *numaNodeById(long long id) {
    numaForEachNode(node) if (node->id == id) return node;
    return NULL;
}

/* Why no key may be put on the node, or NULL. */
const char *numaNodeUnusable(const numaNode *node) {
    if (node->fault) return node->fault;
    return node->tier == NUMA_TIER_UNUSED ? "excluded" : NULL;
}

static numaNode *addNode(int id, int distance) {
    numaNode *node = &numa.nodes[numa.node_count];
    node->id = id;
    node->arena = numa.node_count;
    node->distance = distance;
    node->tier = node->arena == NUMA_HOME ? NUMA_TIER_NEAR : NUMA_TIER_FAR;
    node->weight = NUMA_AUTO;

    int at = numa.node_count++;
    for (; at > 1 && numa.by_distance[at - 1]->distance > distance; at--)
        numa.by_distance[at] = numa.by_distance[at - 1];
    numa.by_distance[at] = node;
    return node;
}

static void addRealNode(int id) {
    numaKernelDescribe(addNode(id, numaKernelDistance(machine.own_id, id)));
}

static const char *faultOf(int id) {
    long long capacity = 0, available;
    if (numaKernelMemory(id, &capacity, &available) && capacity == 0) return "no-memory";
    return numaKernelAllows(id) ? NULL : "cpuset";
}

/* Our own node, unless it has no memory for us; then the nearest that has. */
static int chooseHome(const int *online, int count) {
    int home = machine.own_id, home_distance = INT_MAX;
    for (int i = 0; i < count; i++) {
        int distance = numaKernelDistance(machine.own_id, online[i]);
        if (distance < home_distance && !faultOf(online[i])) {
            home = online[i];
            home_distance = distance;
        }
    }
    return home;
}

static void addStartupNodes(const int *online, int count) {
    machine.refusal = numaKernelOpen();
    machine.own_id = numaKernelOwnNode();
    if (machine.own_id < 0) machine.own_id = online[0];
    addRealNode(chooseHome(online, count));
    for (int i = 0; i < numa_config.emulated_far_nodes; i++)
        addNode(online[count - 1] + 1 + i, EMULATED_DISTANCE + i * EMULATED_DISTANCE_STEP)->emulated = 1;
}

static int bindArena(const numaNode *node) {
    size_t length;
    return numaKernelPrefer(numaArenaExtent(node->arena, &length), numaArenaRangeSize(), node->id);
}

/* From here on plain malloc is served from the home node's bound range. Where
 * binding is refused it is still served, unbound, for the sake of emulation. */
static int startTiering(void) {
    if (!numaArenasReserve()) return 0;
    bindArena(numaHome());
    if (!numaArenaCreate(NUMA_HOME)) return 0;
    numa_active = 1;
    numaThreadInit();
    return 1;
}

/* Gives the node an arena if it can have one, or says why not. */
static const char *bringUp(const numaNode *node) {
    const char *fault = node->emulated ? NULL : faultOf(node->id);
    if (fault || numaArenaExists(node->arena)) return fault;
    if (!node->emulated && machine.refusal) return "refused";
    if (!numa_active && !startTiering()) return "no-address-space";
    if (!node->emulated && !bindArena(node)) return "refused";
    return numaArenaCreate(node->arena) ? NULL : "no-address-space";
}

static const char *degradedReason(void) {
    const char *reason = numa_active ? "" : "one-node";
    numaForEachNode(node) {
        if (!node->fault || !strcmp(node->fault, "no-memory")) continue;
        reason = machine.refusal && !strcmp(node->fault, "refused") ? machine.refusal : node->fault;
    }
    return reason;
}

static sds catNodes(sds text) {
    numaForEachNode(node) {
        text = sdscatfmt(text, node == numaHome() ? "%i" : ", %i", node->id);
        if (node->emulated) text = sdscat(text, " (emulated)");
        if (numaNodeUnusable(node)) text = sdscatfmt(text, " (unusable: %s)", numaNodeUnusable(node));
    }
    return text;
}

static void logTopology(void) {
    sds nodes = catNodes(sdsempty());
    int level = numa.reason[0] && strcmp(numa.reason, "one-node") ? LL_WARNING : LL_NOTICE;
    if (numa_active) serverLog(level, "NUMA tiering is active. Nodes, nearest first: %s", nodes);
    else serverLog(level, "NUMA tiering is off (%s): running as stock Redis. Nodes: %s", numa.reason, nodes);
    sdsfree(nodes);
}

/* Runs at start and then every second: far memory may come online at any time. */
void numaDiscoverNodes(void) {
    int online[NUMA_MAX_NODES], count = numaKernelOnlineNodes(online, NUMA_MAX_NODES);
    int known = numa.node_count, changed = 0;
    if (!known) addStartupNodes(online, count);
    for (int i = 0; i < count && numa.node_count < NUMA_MAX_NODES; i++)
        if (!numaNodeById(online[i])) addRealNode(online[i]);

    numaForEachNode(node) {
        if (node == numaHome()) continue;
        const char *fault = bringUp(node);
        if (!fault == !node->fault && (!fault || !strcmp(fault, node->fault))) continue;
        node->fault = fault;
        if (!node->emulated) numaKernelDescribe(node);
        changed = 1;
    }
    numa.reason = degradedReason();
    if (changed || numa.node_count != known) logTopology();
}

sds numaCatNoSuchNode(sds message, const char *given) {
    return catNodes(sdscatprintf(message, "no such node '%.32s'; the nodes are ", given));
}

numaNode *numaParseNodeOrReply(client *c, robj *arg) {
    long long id;
    numaNode *node = getLongLongFromObject(arg, &id) == C_OK ? numaNodeById(id) : NULL;
    if (!node) addReplyErrorSdsSafe(c, numaCatNoSuchNode(sdsempty(), arg->ptr));
    return node;
}

/* A node to put keys on. */
numaNode *numaParseTargetOrReply(client *c, robj *arg) {
    numaNode *node = numaParseNodeOrReply(c, arg);
    if (!node || !numaNodeUnusable(node)) return node;
    addReplyErrorSds(c, catNodes(sdscatfmt(sdsempty(), "node %i cannot be used; the nodes are ", node->id)));
    return NULL;
}
