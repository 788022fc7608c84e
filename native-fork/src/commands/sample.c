/* NUMA.AGENT SAMPLE: all that the daemon knows of the server. Its cost does not
 * depend on the number of keys. docs/daemon-protocol.md describes each field. */

#include "machine/clock.h"
#include "memory/usage.h"
#include "engine/engine.h"
#include "heat/census.h"
#include "heat/heat.h"
#include "heat/hits.h"
#include "placement/budget.h"
#include "placement/far_full.h"
#include "placement/pins.h"
#include "placement/settings.h"
#include "placement/strategy.h"
#include "moving/lease.h"
#include "moving/orders.h"
#include "moving/replication_buffer.h"
#include "moving/scheduler.h"
#include "commands/compression.h"
#include "commands/config_command.h"
#include "commands/disk.h"
#include "commands/jobs.h"
#include "commands/learning.h"
#include "commands/prefixes.h"
#include "commands/reply.h"
#include "commands/report.h"
#include "commands/settings.h"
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
    for (int score = 0; score < NUMA_SCORES; score++) addReplyLongLong(c, numa_hit_stats.nodes[node->arena].hits_by_score[score]);
    numaMapInteger(&map, "new_keys", numa_placement_stats.nodes[node->arena].new_keys);
    numaMapInteger(&map, "small_bytes", llround(census->small_bytes));
    numaMapInteger(&map, "pinned_bytes", llround(census->pinned_bytes));
    numaMapInteger(&map, "barred_bytes", llround(census->barred_bytes));
    numaMapInteger(&map, "timed_misses", numa_hit_stats.nodes[node->arena].timed.misses);
    numaMapInteger(&map, "timed_ns", numa_hit_stats.nodes[node->arena].timed.nanoseconds);
    numaMapClose(&map);
}

static void replyOrders(client *c, const char *const *states) {
    void *length = addReplyDeferredLen(c);
    long count = 0;
    numaForEachOrder(order) {
        if (order->slot >= NUMA_DAEMON_SLOTS) continue;
        numaMap map = numaMapOpen(c);
        numaMapInteger(&map, "slot", order->slot);
        numaMapInteger(&map, "from", order->from->id);
        numaMapInteger(&map, "to", order->to->id);
        numaMapInteger(&map, "on_hit", order->way == NUMA_ON_HIT);
        numaMapInteger(&map, "moved_keys", order->moved.keys);
        numaMapInteger(&map, "moved_bytes", order->moved.bytes);
        numaMapInteger(&map, "learned_score_sum", order->learned_score_sum);
        numaMapInteger(&map, "passed_over_bytes", order->passed_over_bytes);
        numaMapString(&map, "state", states[order - numa_orders]);
        numaMapClose(&map);
        count++;
    }
    setDeferredArrayLen(c, length, count);
}

static void replyPinPatterns(client *c) {
    int count;
    const numaPinPattern *patterns = numaPinPatterns(&count);
    addReplyArrayLen(c, count);
    for (int i = 0; i < count; i++) {
        addReplyArrayLen(c, 2);
        addReplyBulkCBuffer(c, patterns[i].glob, sdslen(patterns[i].glob));
        addReplyLongLong(c, patterns[i].node->id);
    }
}

static void mapSettings(numaMap *map) {
    numaMapString(map, "strategy", numaStrategyName(numa_settings.strategy));
    numaMapSds(map, "dram_budget", numaFormatBudget(numa_settings.budget));
    numaMapString(map, "startup_strategy", numaStrategyName(numa_startup_settings.strategy));
    numaMapSds(map, "startup_dram_budget", numaFormatBudget(numa_startup_settings.budget));
    numaMapInteger(map, "budget_bytes", numaBudgetBytes());
    numaMapString(map, "far_full_policy", numaFarFullPolicyName());
    numaMapInteger(map, "balance_threshold", numa_settings.balance_threshold);
    numaMapInteger(map, "high_watermark", numa_settings.high_watermark);
    numaMapInteger(map, "migration_cpu", numa_migration_cpu);
    numaMapInteger(map, "cxl_optimization", numa_settings.cxl_optimization);
    numaMapInteger(map, "half_life", numaHalfLife());
    numaMapField(map, "overrides");
    numaReplyOverrides(map->c);
    numaMapInteger(map, "bindings", numa_bindings);
    numaMapField(map, "pin_patterns");
    replyPinPatterns(map->c);
    numaMapPrefixRules(map);
}

static int parseOptionsOrReply(client *c, long *keys, long *min_size) {
    for (int i = 2; i < c->argc; i += 2) {
        int has_value = i + 1 < c->argc, result = C_ERR;
        if (has_value && !strcasecmp(numaArg(c, i), "keys"))
            result = getRangeLongFromObjectOrReply(c, c->argv[i + 1], 0, MAX_CENSUS_KEYS, keys,
                                                   "KEYS must be from 0 to 16384");
        else if (has_value && !strcasecmp(numaArg(c, i), "minsize"))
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
    const char *lease_holder = numaLeaseHolder(); /* If the lease has ended, this ends its orders. */
    /* The census and the reply take home memory, which would lift an order off its floor. */
    const char *states[NUMA_MAX_ORDERS];
    numaForEachOrder(order) states[order - numa_orders] = numaOrderStateName(order);
    numaHoldings *holdings = keys ? numaEmptyHoldings() : NULL;
    if (holdings) numaWatchKinds();
    numaCensus *census = numaTakeCensus(keys, min_size, numaPinOf, holdings);

    numaMap map = numaMapOpen(c);
    numaMapInteger(&map, "protocol", PROTOCOL_VERSION);
    numaMapString(&map, "engine", NUMA_ENGINE_NAME);
    numaMapString(&map, "run_id", server.runid);
    numaMapInteger(&map, "pid", server.pid);
    numaMapInteger(&map, "uptime_ms", (numaNow() - numa.started_at) / NUMA_MS);
    numaMapInteger(&map, "resets", numaStatsResets());
    numaMapState(&map);
    numaMapInteger(&map, "home_node", numaHome()->id);
    numaMapString(&map, "lease_holder", lease_holder);
    mapSettings(&map);
    numaMapInteger(&map, "rebalance_requests", numaRebalanceRequests());
    numaMapInteger(&map, "far_chain_steps", numa_hit_stats.far_chain_steps);
    numaMapInteger(&map, "far_replication_bytes", numaFarReplicationBytes());

    numaMapField(&map, "nodes");
    addReplyArrayLen(c, numa.node_count);
    numaForEachNode(node) replyNode(c, node, &census[node->arena]);
    numaMapMigrations(&map);
    numaMapCompression(&map, census);
    numaMapDisk(&map, census);
    numaMapField(&map, "orders");
    replyOrders(c, states);
    numaMapField(&map, "jobs");
    numaReplyJobs(c);
    if (holdings) numaMapLearning(&map, holdings, keys);
    numaMapClose(&map);
    zfree(census);
}

/* NUMA.AGENT HOTKEYS count */
void numaAgentHotkeysCommand(client *c) {
    long wanted;
    if (getRangeLongFromObjectOrReply(c, c->argv[2], 0, NUMA_MAX_HOT_KEYS, &wanted,
                                      "count must be from 0 to 100") != C_OK) return;

    long found;
    numaKey *keys = numaHottestKeys(&found);
    found = min(found, wanted);
    addReplyArrayLen(c, found);
    numa_may_ask_modules++;
    for (const numaKey *key = keys; key < keys + found; key++) {
        numaMap map = numaMapOpen(c);
        numaMapSds(&map, "key", sdsdup(numaKeyName(key)));
        numaMapInteger(&map, "db", key->db->id);
        numaMapInteger(&map, "node", numaKeyNode(key)->id);
        numaMapInteger(&map, "heat", numaHeatLevel(numaKeyValue(key)));
        numaMapInteger(&map, "access_count", lround(numaCount(numaKeyValue(key))));
        numaMapInteger(&map, "bytes", numaKeySize(key->db, key->entry));
        numaMapClose(&map);
    }
    numa_may_ask_modules--;
    zfree(keys);
}
