/* The table of nodes: which exist, what they are, and in what order they are filled.
 * Nodes are only ever added, so a pointer to one stays good. */

#include "machine/kernel.h"
#include "machine/node_facts.h"
#include "machine/topology.h"

#define EMULATED_DISTANCE 30
#define EMULATED_DISTANCE_STEP 5
#define COMPRESSED_DISTANCE 255
#define DISK_DISTANCE 1000
#define DRAM_LATENCY_RATIO 1.3  /* HBM is a little slower than DRAM; CXL takes about twice as long. */
#define SLOTS_FOR_EXPANDERS 4   /* Kept free on a machine with too many nodes: expanders may come online late. */

numaTopology numa;
numaEmulation numa_emulation;
int numa_compression_is_on, numa_disk_is_on;

static struct {
    int own_id;             /* The node of our CPU. Distances are from there. */
    numaNodeFacts own;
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

const char *numaFaultOf(int id) {
    long long capacity = 0, available;
    if (numaNodeMemory(id, &capacity, &available) && capacity == 0) return "no-memory";
    return numaKernelAllows(id) ? NULL : "cpuset";
}

const char *numaBindingRefusal(void) {
    return machine.refusal;
}

/* ---- What a node is ---- */

/* Both tests are needed: several expanders together outrun the DRAM of one sub-NUMA cluster. */
static int isRatedAsDram(const numaNodeFacts *facts) {
    return machine.own.bandwidth_mbps && facts->bandwidth_mbps > machine.own.bandwidth_mbps &&
           facts->latency_ns && facts->latency_ns <= machine.own.latency_ns * DRAM_LATENCY_RATIO;
}

/* Distance says nothing of this: firmware rates an expander nearer or further than the other socket. */
void numaDescribeNode(numaNode *node) {
    numaNodeFacts facts = numaReadNodeFacts(node->id, machine.own_id);
    node->distance = facts.distance;
    node->has_cpus = facts.has_cpus;
    node->is_attached = facts.is_attached;
    node->bandwidth_mbps = facts.bandwidth_mbps;
    node->latency_ns = facts.latency_ns;

    const char *why_dram = node->id == machine.own_id ? "server-cpu" :
                           facts.has_cpus ? "has-cpus" :
                           facts.has_offline_cpus ? "offline-cpus" :
                           isRatedAsDram(&facts) ? "rated-as-dram" : NULL;
    node->kind = !why_dram ? NUMA_EXPANDER : node == numaHome() ? NUMA_OWN_DRAM : NUMA_OTHER_DRAM;
    node->kind_reason = why_dram ? why_dram : "no-cpus";
}

/* ---- In what order nodes are filled ---- */

static int rankOf(const numaNode *node) {
    if (node == numaHome()) return 0;
    if (node->host) return 5;
    if (node->tier == NUMA_TIER_NEAR) return 1;
    if (node->tier == NUMA_TIER_FAR && node->tier_is_set) return 2;
    return node->kind == NUMA_EXPANDER ? 3 : 4;
}

/* Without distances from the firmware all are equal, and its ratings may still tell them apart. */
static int compareNodes(const void *left, const void *right) {
    const numaNode *a = *(numaNode *const *)left, *b = *(numaNode *const *)right;
    if (rankOf(a) != rankOf(b)) return rankOf(a) - rankOf(b);
    if (a->distance != b->distance) return a->distance - b->distance;
    if (a->is_attached != b->is_attached) return b->is_attached - a->is_attached;
    if (a->latency_ns != b->latency_ns) return (unsigned)(a->latency_ns - 1) < (unsigned)(b->latency_ns - 1) ? -1 : 1;
    return a->id - b->id;
}

void numaOrderNodes(void) {
    int has_expander = 0;
    qsort(numa.in_order, numa.node_count, sizeof(numa.in_order[0]), compareNodes);
    numaForEachNode(node) has_expander |= node->kind == NUMA_EXPANDER && node->tier == NUMA_TIER_FAR && !node->fault;
    numaForEachNode(node)
        node->is_fallback = has_expander && node->kind == NUMA_OTHER_DRAM && node->tier == NUMA_TIER_FAR && !node->tier_is_set;
}

void numaSetTier(numaNode *node, numaTier tier, int is_set) {
    node->tier = tier;
    node->tier_is_set = is_set;
    numaOrderNodes();
}

/* ---- Which nodes there are ---- */

static numaNode *addNode(int id) {
    numaNode *node = &numa.nodes[numa.node_count];
    node->id = id;
    node->arena = numa.node_count;
    node->tier = node->arena == NUMA_HOME ? NUMA_TIER_NEAR : NUMA_TIER_FAR;
    return numa.in_order[numa.node_count++] = node;
}

static numaNode candidateFor(int id) {
    numaNode node = {.id = id, .tier = NUMA_TIER_FAR, .fault = numaFaultOf(id)};
    numaDescribeNode(&node);
    return node;
}

/* Our own node, unless it has no memory for us; then the nearest DRAM, and failing that an expander. */
static int chooseHome(const int *online, int count) {
    numaNode best = candidateFor(machine.own_id);
    for (int i = 0; i < count && (best.fault || best.id != machine.own_id); i++) {
        numaNode node = candidateFor(online[i]);
        int is_better = node.kind != best.kind ? node.kind == NUMA_OTHER_DRAM : node.distance < best.distance;
        if (!node.fault && (best.fault || is_better)) best = node;
    }
    return best.id;
}

void numaAddStartupNodes(void (*take_cpus)(void)) {
    int online[NUMA_MAX_NODE_IDS], count = numaOnlineNodes(online);
    machine.refusal = numaKernelOpen();
    machine.own_id = numaNodeOfCpu(numaKernelOwnCpu(take_cpus));
    if (machine.own_id < 0) machine.own_id = online[0];
    machine.own = numaReadNodeFacts(machine.own_id, machine.own_id);
    numaDescribeNode(addNode(chooseHome(online, count)));

    for (int i = 0; i < numa_emulation.far_nodes; i++) {
        numaNode *node = addNode(online[count - 1] + 1 + i);
        node->emulated = 1;
        node->distance = EMULATED_DISTANCE + i * EMULATED_DISTANCE_STEP;
        node->kind = NUMA_EXPANDER;
        node->kind_reason = "emulated";
    }
}

/* Its id is one that no node which comes online later can have. */
numaNode *numaAddHostedNode(numaNodeKind kind) {
    numaNode *host = numaHome();
    int id = numaHighestPossibleNode();
    numaForEachNode(other) {
        if (host == numaHome() && other->tier == NUMA_TIER_FAR && !other->fault && !other->host) host = other;
        id = max(id, other->id);
    }
    numaNode *node = addNode(id + 1);
    node->host = host;
    node->kind = kind;
    node->distance = kind == NUMA_DISK ? DISK_DISTANCE : COMPRESSED_DISTANCE;
    node->bandwidth_mbps = kind == NUMA_DISK ? 0 : host->bandwidth_mbps;
    node->kind_reason = kind == NUMA_DISK ? "numa-disk-node" : "numa-compressed-node";
    numaOrderNodes();
    return node;
}

/* The table cannot take them all, so it takes the usable ones that would be filled first. */
static void addBestOf(const int *ids, int count) {
    static numaNode candidates[NUMA_MAX_NODE_IDS];
    numaNode *best_first[NUMA_MAX_NODE_IDS] = {0};
    for (int i = 0; i < count; i++) *(best_first[i] = &candidates[i]) = candidateFor(ids[i]);
    qsort(best_first, count, sizeof(best_first[0]), compareNodes);
    for (int i = 0; i < count; i++) {
        int slots = NUMA_MAX_NODES - (best_first[i]->kind == NUMA_EXPANDER ? 0 : SLOTS_FOR_EXPANDERS);
        if (!best_first[i]->fault && numa.node_count < slots) numaDescribeNode(addNode(best_first[i]->id));
    }
}

/* Returns whether any was added or left out. */
int numaAddOnlineNodes(void) {
    if (!numaNodeListsChanged()) return 0;
    int ids[NUMA_MAX_NODE_IDS], online = numaOnlineNodes(ids), count = 0;
    int known = numa.node_count, omitted = numa.omitted_nodes;
    for (int i = 0; i < online; i++) if (!numaNodeById(ids[i])) ids[count++] = ids[i];

    if (known + count > NUMA_MAX_NODES) addBestOf(ids, count);
    else for (int i = 0; i < count; i++) numaDescribeNode(addNode(ids[i]));
    numa.omitted_nodes = known + count - numa.node_count;
    return numa.node_count != known || numa.omitted_nodes != omitted;
}
