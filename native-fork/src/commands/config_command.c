/* NUMACONFIG: the operator's view of the allocation settings. */

#include "engine/engine.h"
#include "placement/settings.h"
#include "placement/strategy.h"
#include "moving/control.h"
#include "moving/lease.h"
#include "moving/scans.h"
#include "commands/config_command.h"
#include "commands/reply.h"
#include "commands/settings.h"

static long long rebalance_requests;

long long numaRebalanceRequests(void) {
    return rebalance_requests;
}

/* NUMACONFIG GET */
void numaconfigGetCommand(client *c) {
    numaMap map = numaMapOpen(c);
    numaMapString(&map, "strategy", numaStrategyName(numa_settings.strategy));
    numaMapSds(&map, "dram_budget", numaFormatBudget(numa_settings.budget));
    numaMapInteger(&map, "balance_threshold", numa_settings.balance_threshold);
    numaMapString(&map, "cxl_optimization", numa_settings.cxl_optimization ? "on" : "off");
    numaMapField(&map, "weights");
    addReplyMapLen(c, numa.node_count);
    numaForEachNode(node) {
        addReplyLongLong(c, node->id);
        addReplyLongLong(c, numaWeight(node));
    }
    numaMapClose(&map);
}

static sds set(client *c) {
    sds name = numaArg(c, 2);
    if (c->argc == 5 && !strcasecmp(name, "weight")) {
        sds weight_name = sdscatsds(sdsnew("weight_"), numaArg(c, 3));
        sds error = numaSet(weight_name, numaArg(c, 4), NUMA_BY_OPERATOR);
        sdsfree(weight_name);
        return error;
    }
    if (c->argc == 4 && (!strcasecmp(name, "strategy") || !strcasecmp(name, "balance_threshold") ||
                         !strcasecmp(name, "cxl_optimization")))
        return numaSet(name, numaArg(c, 3), NUMA_BY_OPERATOR);
    return sdsnew("syntax error; NUMACONFIG SET takes strategy <name>, weight <node> <0..1000>, "
                  "balance_threshold <0..100> or cxl_optimization on|off");
}

/* NUMACONFIG SET name [node] value */
void numaconfigSetCommand(client *c) {
    sds error = set(c);
    if (error) addReplyErrorSdsSafe(c, error);
    else addReply(c, shared.ok);
}

/* NUMACONFIG REBALANCE */
void numaconfigRebalanceCommand(client *c) {
    rebalance_requests++;
    numaStrategy strategy = numa_settings.strategy;
    int spreads = strategy == NUMA_INTERLEAVE || strategy == NUMA_ROUND_ROBIN || strategy == NUMA_WEIGHTED;
    /* A daemon sees the request in its next sample. */
    if (numa_active && !numaLeaseHolder()[0]) {
        if (spreads) numaRescan(1);
        else numaFitBudget();
    }
    addReply(c, shared.ok);
}

/* NUMACONFIG STATS */
void numaconfigStatsCommand(client *c) {
    numaMap map = numaMapOpen(c);
    numaMapString(&map, "strategy", numaStrategyName(numa_settings.strategy));
    numaMapField(&map, "nodes");
    addReplyArrayLen(c, numa.node_count);
    numaForEachNode(node) {
        numaMap fields = numaMapOpen(c);
        numaMapInteger(&fields, "id", node->id);
        numaMapInteger(&fields, "emulated", node->emulated);
        numaMapInteger(&fields, "new_keys", numa_placement_stats.nodes[node->arena].new_keys);
        numaMapInteger(&fields, "new_bytes", numa_placement_stats.nodes[node->arena].new_bytes);
        numaMapClose(&fields);
    }
    numaMapClose(&map);
}

void numaconfigHelpCommand(client *c) {
    const char *help[] = {
        "GET",
        "    Return the allocation settings.",
        "SET strategy <name>",
        "    Place new keys by local-first, interleave, round-robin, weighted, pressure-aware or cxl-optimised.",
        "SET weight <node> <0..1000>",
        "    Set the node's share under the weighted strategy.",
        "SET balance_threshold <0..100>",
        "    Set by how many percent nodes may be out of balance.",
        "SET cxl_optimization on|off",
        "    Choose whether cxl-optimised sends large values far first.",
        "REBALANCE",
        "    Apply the strategy to the existing keys now.",
        "STATS",
        "    Return how many new keys each node has been given.",
        NULL};
    addReplyHelp(c, help);
}
