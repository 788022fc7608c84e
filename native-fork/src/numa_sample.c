/* NUMA.AGENT SAMPLE: all that the daemon knows of the server. Its cost does not
 * depend on the number of keys. docs/daemon-protocol.md describes each field. */

#include "numa_heat.h"
#include <math.h>

#define PROTOCOL_VERSION 1
#define MAX_CENSUS_KEYS 16384

static void mapEstimates(numaMap *map, const char *name, const double *estimates, int count) {
    numaMapField(map, name);
    addReplyArrayLen(map->c, count);
    for (int i = 0; i < count; i++) addReplyLongLong(map->c, llround(estimates[i]));
}

static void replyNode(client *c, const numaNode *node, const numaCensus *census) {
    numaMap map = numaMapOpen(c);
    numaMapNode(&map, node);
    mapEstimates(&map, "bytes_by_score", census->bytes_by_score, NUMA_SCORES);
    mapEstimates(&map, "small_bytes_by_score", census->small_bytes_by_score, NUMA_SCORES);
    mapEstimates(&map, "bytes_by_heat", census->bytes_by_heat, NUMA_HEATS);
    numaMapField(&map, "hits_by_score");
    addReplyArrayLen(c, NUMA_SCORES);
    for (int score = 0; score < NUMA_SCORES; score++) addReplyLongLong(c, node->stats.hits_by_score[score]);
    numaMapInteger(&map, "small_bytes", llround(census->small_bytes));
    numaMapInteger(&map, "pinned_bytes", llround(census->pinned_bytes));
    numaMapClose(&map);
}

static void mapSettings(numaMap *map) {
    numaMapString(map, "strategy", numaStrategyName(numa_settings.strategy));
    numaMapSds(map, "dram_budget", numaFormatBudget(numa_settings.budget));
    numaMapString(map, "startup_strategy", numaStrategyName(numa_startup_settings.strategy));
    numaMapSds(map, "startup_dram_budget", numaFormatBudget(numa_startup_settings.budget));
    numaMapInteger(map, "budget_bytes", numaBudgetBytes());
    numaMapInteger(map, "balance_threshold", numa_settings.balance_threshold);
    numaMapInteger(map, "high_watermark", numa_settings.high_watermark);
    numaMapInteger(map, "migration_cpu", numa_settings.migration_cpu);
    numaMapInteger(map, "cxl_optimization", numa_settings.cxl_optimization);
    numaMapInteger(map, "half_life", numaHalfLife());
    numaMapField(map, "overrides");
    numaReplyOverrides(map->c);
    numaMapInteger(map, "bindings", numa_bindings);
    numaMapField(map, "pin_patterns");
    numaReplyPinPatterns(map->c);
}

static int parseOptionsOrReply(client *c, long *keys, long *min_size) {
    for (int i = 2; i < c->argc; i += 2) {
        int has_value = i + 1 < c->argc, result = C_ERR;
        if (has_value && !strcasecmp(c->argv[i]->ptr, "keys"))
            result = getRangeLongFromObjectOrReply(c, c->argv[i + 1], 0, MAX_CENSUS_KEYS, keys,
                                                   "KEYS must be from 0 to 16384");
        else if (has_value && !strcasecmp(c->argv[i]->ptr, "minsize"))
            result = getPositiveLongFromObjectOrReply(c, c->argv[i + 1], min_size, "MINSIZE must be 0 or more bytes");
        else
            addReplyError(c, "syntax error; the options are KEYS <count> and MINSIZE <bytes>");
        if (result != C_OK) return 0;
    }
    return 1;
}

/* NUMA.AGENT SAMPLE [KEYS count] [MINSIZE bytes] */
void numaAgentSampleCommand(client *c) {
    long keys = NUMA_CENSUS_KEYS, min_size = 0;
    if (!parseOptionsOrReply(c, &keys, &min_size)) return;
    numaMeasureNow();
    numaCensus *census = numaTakeCensus(keys, min_size);

    numaMap map = numaMapOpen(c);
    numaMapInteger(&map, "protocol", PROTOCOL_VERSION);
    numaMapString(&map, "run_id", server.runid);
    numaMapInteger(&map, "pid", server.pid);
    numaMapInteger(&map, "uptime_ms", elapsedMs(numa.started_at));
    numaMapInteger(&map, "resets", numa.resets);
    numaMapState(&map);
    numaMapInteger(&map, "home_node", numaHome()->id);
    numaMapString(&map, "lease_holder", numaLeaseHolder());
    mapSettings(&map);
    numaMapInteger(&map, "rebalance_requests", numa.rebalance_requests);
    numaMapInteger(&map, "far_chain_steps", numa.stats.far_chain_steps);

    numaMapField(&map, "nodes");
    addReplyArrayLen(c, numa.node_count);
    numaForEachNode(node) replyNode(c, node, &census[node->arena]);
    numaMapMigrations(&map);
    numaMapField(&map, "orders");
    numaReplyOrders(c);
    numaMapField(&map, "jobs");
    numaReplyJobs(c);
    numaMapClose(&map);
    zfree(census);
}
