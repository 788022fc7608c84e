/* The table of nodes. */

#ifndef NUMA_MACHINE_TOPOLOGY_H
#define NUMA_MACHINE_TOPOLOGY_H

#include "machine/base.h"
#include "machine/node_index.h"

typedef enum { NUMA_TIER_NEAR, NUMA_TIER_FAR, NUMA_TIER_UNUSED } numaTier;
typedef enum { NUMA_OWN_DRAM, NUMA_OTHER_DRAM, NUMA_EXPANDER, NUMA_COMPRESSED, NUMA_DISK, NUMA_NODE_KINDS } numaNodeKind;

typedef struct numaNode {
    int id;                 /* The kernel's, which users see. */
    int arena;              /* Its index in numa.nodes. */
    int distance, emulated, has_cpus, is_attached, bandwidth_mbps, latency_ns;
    const char *fault;      /* Why the machine will not let us use it, or NULL. */
    numaNodeKind kind;
    const char *kind_reason;
    numaTier tier;
    int tier_is_set;        /* By the operator. */
    int is_fallback;        /* DRAM that takes cold keys only once the other far nodes are full. */
    struct numaNode *host;  /* The node whose memory it uses, if it has none of its own. Its values are then records. */
} numaNode;

typedef struct numaTopology {
    int started;
    monotime started_at;
    int node_count;
    int omitted_nodes;      /* Online, but the table has no room for them. */
    numaNode nodes[NUMA_MAX_NODES];
    numaNode *in_order[NUMA_MAX_NODES]; /* Home first, then as they are filled. */
    numaNode *compressed, *disk;    /* Each NULL until it is first switched on. */
} numaTopology;
extern numaTopology numa;

typedef struct numaEmulation {
    int far_nodes;
    size_t far_size, near_size;
} numaEmulation;
extern numaEmulation numa_emulation;

extern int numa_compression_is_on, numa_disk_is_on;

static inline int numaIsSwitchedOff(const numaNode *node) {
    return node->host && !(node->kind == NUMA_DISK ? numa_disk_is_on : numa_compression_is_on);
}

#define numaHostOf(node) ((node)->host ? (node)->host : (node))
#define numaHome() (&numa.nodes[NUMA_HOME])
#define numaForEachNode(node) \
    for (numaNode **node##_ref = numa.in_order, *node; \
         node##_ref < numa.in_order + numa.node_count && (node = *node##_ref); node##_ref++)

void numaAddStartupNodes(void (*take_cpus)(void));
int numaAddOnlineNodes(void);
numaNode *numaAddHostedNode(numaNodeKind kind);
void numaDescribeNode(numaNode *node);
void numaOrderNodes(void);  /* After any change to one. Not while going through them. */
void numaSetTier(numaNode *node, numaTier tier, int is_set);
const char *numaFaultOf(int id);
const char *numaBindingRefusal(void);
numaNode *numaNodeById(long long id);
const char *numaNodeUnusable(const numaNode *node);

#endif
