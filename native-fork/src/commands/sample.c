/* NUMA.AGENT SAMPLE: all that the daemon knows of the server. Its cost does not
 * depend on the number of keys. NUMA.STATS has state, reason, nodes, migrations, compression and
 * disk as here, but with size_classes (size to allocations) in place of a node's histograms.
 *
 * KEYS (2048 by default, 16384 at most, 0 for none) is how many keys the estimates rest on. Keys under
 * MINSIZE are left out of bytes_by_score, and counted in small_bytes_by_score and small_bytes.
 * All numbers are integers. Counters only grow, until 'resets' or 'run_id' changes. Fields that an
 * older server lacks are optional in daemon/redis/sample.ts. These need more than their names:
 *
 *     state               active, or untiered when there is no far node to use
 *     reason              why it is untiered or degraded: empty, one-node, no-libnuma, refused, cpuset,
 *                         no-address-space. It may be set beside emulated nodes too
 *     paused              why nothing moves: empty, fork, loading, memory-limit
 *     memory_limit_*      source (empty for none), bytes, headroom_bytes and effect of the tightest limit
 *     refused_calls       separated by spaces
 *     huge_pages_obstacle why numa-huge-pages has no effect, or empty
 *     omitted_nodes       how many online nodes are left out of 'nodes'
 *     dram_budget         as 25%, 8589934592, or 0 for none; budget_bytes is what that comes to now
 *     far_full_policy     numa-far-full-policy where it can apply, and otherwise spill
 *     far_replication_bytes   the part of the replication buffer that is in far memory
 *     startup_*           the strategy and dram_budget that the server started with
 *     half_life           in hits. balance_threshold, high_watermark and migration_cpu are in percent
 *     overrides           settings changed by NUMACONFIG SET or CONFIG SET, and not forced since
 *     rebalance_requests  a counter of NUMACONFIG REBALANCE
 *     bindings            how many keys are bound; pin_patterns has pairs of a glob and a node
 *     prefixes            for each rule: prefix, weight, the floor_bytes and cap_bytes that are held now,
 *                         floor_is_cut, and with either bound an estimate of near_bytes
 *     far_chain_steps     far hash entries that lookups stepped over; estimated, and always 0 on Valkey
 *     migrations          counters: promoted_, demoted_ and lateral_keys and _bytes, placed_keys (new keys
 *                         put off the home node), compactions, compacted_bytes, time_us, slices,
 *                         slice_max_us, slice_max_cpu_us, slice_buckets (pairs of an upper bound in
 *                         microseconds, -1 for the rest, and a count; not cumulative), failures by reason
 *     orders              for each standing move: slot, from, to, on_hit, moved_keys, moved_bytes,
 *                         learned_score_sum, passed_over_bytes (the largest key, up to half the ceiling,
 *                         that waits for room) and state: running, waiting at its floor or ceiling, done,
 *                         exhausted after a whole pass, or node_full
 *     jobs                for each NUMA.MIGRATE: client_id, node, scanned_keys, total_keys, moved_keys
 *     learning            see learning.h. Missing if the server is untiered or KEYS is 0
 *
 * 'nodes' has the home node first, then the others in the order in which they are filled:
 *
 *     tier, tier_set      near, far or unused, and whether that was set
 *     kind                own-dram, other-dram, expander, compressed or disk
 *     kind_reason         for memory: server-cpu, has-cpus, offline-cpus, rated-as-dram, no-cpus, emulated
 *     fallback            it takes cold keys only once the other far nodes are full
 *     unusable            empty, no-memory, cpuset, refused, no-address-space, or excluded (switched off)
 *     capacity_bytes      of the whole node, as is available_bytes, which includes reclaimable cache
 *     room_bytes          what is available, less the kernel's watermarks and a reserve of 5%
 *     weight, weight_set  0 to 1000; an unset one follows the rated bandwidth, or is 100
 *     bandwidth_mbps      as rated by the firmware, or 0; so is latency_ns
 *     keys, used_bytes, resident_bytes, fragmented_bytes
 *                         the server's own. The home node's include all that is not a key
 *     settled_bytes       resident once compaction and purging are done. Plan with this: it follows a move at once
 *     hits, hit_bytes     counters. The bytes are estimated from one hit in 16, or on a collection in 128
 *     hits_by_score       128 counters from the same hits, by the score just before the hit
 *     bytes_by_score      128 estimates, without pinned and immovable keys, which are in pinned_bytes
 *     bytes_by_heat       8 estimates, over all keys
 *     barred_bytes        what caps keep from coming near. What floors hold counts as pinned
 *     new_keys            a counter of keys created or loaded here
 *     pages_sampled       of the latest check for drift, as is pages_misplaced; 0 if it cannot be done
 *     timed_misses        a counter of cache misses that were timed, and timed_ns of their sum
 *
 * The compressed and disk nodes come last, at the distances 255 and 1000. Their used, resident and settled
 * bytes are memory, but histograms and moves go by unpacked sizes, so that scores compare across nodes.
 * The disk node's capacity and room are the log's. The compressed node's are those of a far host; on the
 * home node it reports itself nearly empty or, beside a disk node, with half the budget as its capacity.
 * A budget in percent is a share of all settled_bytes plus both saved_bytes.
 *
 * 'compression' and 'disk' are missing until their node is first switched on. docs/metrics.md explains
 * the metrics that are made of them.
 *
 *     both                enabled, node, host_node, unpacked_bytes, saved_bytes, not_packed (bytes by
 *                         reason), pack and unpack (counters of values, bytes and time_us)
 *     compression         packed_keys, packed_bytes, dictionaries, dictionary_bytes, is_training,
 *                         trainings, which include failed_trainings
 *     disk                directory, size_bytes, file_bytes, keys, stored_bytes, buffered_bytes, fault,
 *                         parked_clients, and the counters parks, demoted_bytes, written_bytes, reads,
 *                         read_bytes, read_time_us, blocking_reads, failed_reads, failed_writes */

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
