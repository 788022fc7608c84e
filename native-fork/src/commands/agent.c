/* The subcommands through which the daemon acts. Each takes all of its arguments or none.
 *
 * A lease lasts from 100 to 3,600,000 ms. REMEMBER keeps up to 1 MiB, which the server does not read.
 * CONFIGURE leaves the settings in the sample's 'overrides' alone, unless FORCE is given. It takes strategy,
 * dram_budget, balance_threshold, high_watermark, migration_cpu (1 to 100), cxl_optimization (on, off), weight_N
 * (0 to 1000, auto), tier_N (near, far, unused, auto) and half_life (1000 hits or more, auto). */

#include "engine/engine.h"
#include "heat/heat.h"
#include "heat/lessons.h"
#include "placement/pins.h"
#include "moving/lease.h"
#include "moving/orders.h"
#include "moving/scans.h"
#include "commands/node_arguments.h"
#include "commands/order_arguments.h"
#include "commands/prefixes.h"
#include "commands/settings.h"

#define MIN_TTL_MS 100
#define MAX_TTL_MS 3600000
#define MAX_PIN_PATTERNS 1024

/* Every acting subcommand has the daemon's id as its first argument. */
static int numaHoldsLeaseOrReply(client *c) {
    if (numaHoldsLease(numaArg(c, 2))) return 1;
    addReplyError(c, "-NOLEASE this daemon does not hold the lease");
    return 0;
}

/* NUMA.AGENT LEASE id ttl-ms */
void numaAgentLeaseCommand(client *c) {
    sds id = numaArg(c, 2);
    long ttl_ms;
    if (!sdslen(id) || sdslen(id) > NUMA_MAX_LEASE_ID || strlen(id) != sdslen(id)) {
        addReplyError(c, "the id must be text of 1 to 128 bytes");
        return;
    }
    if (getRangeLongFromObjectOrReply(c, c->argv[3], MIN_TTL_MS, MAX_TTL_MS, &ttl_ms,
                                      "ttl-ms must be from 100 to 3600000") != C_OK) return;

    numaTakeLease(id, c->id, ttl_ms);
    addReplyBulkCString(c, numaLeaseHolder());
}

/* NUMA.AGENT RELEASE id */
void numaAgentReleaseCommand(client *c) {
    if (!numaHoldsLeaseOrReply(c)) return;
    numaEndLease();
    addReply(c, shared.ok);
}

/* NUMA.AGENT CONFIGURE id [FORCE] name value [name value ...] */
void numaAgentConfigureCommand(client *c) {
    if (!numaHoldsLeaseOrReply(c)) return;
    int force = numaArgIs(c, 3, "force"), first = 3 + force;
    if ((c->argc - first) % 2) {
        addReplyError(c, "syntax error; each setting needs a name and a value");
        return;
    }
    for (int i = first; i < c->argc; i += 2) {
        sds error = numaSet(numaArg(c, i), numaArg(c, i + 1), NUMA_CHECK_ONLY);
        if (error) {
            addReplyErrorSdsSafe(c, error);
            return;
        }
    }
    for (int i = first; i < c->argc; i += 2)
        sdsfree(numaSet(numaArg(c, i), numaArg(c, i + 1), force ? NUMA_BY_FORCE : NUMA_BY_DAEMON));
    numaHeatCron(); /* Takes up a new half-life. */
    addReply(c, shared.ok);
}

/* NUMA.AGENT PINS id [glob node ...] */
void numaAgentPinsCommand(client *c) {
    numaPinPattern patterns[MAX_PIN_PATTERNS];
    int count = (c->argc - 3) / 2;
    if (!numaHoldsLeaseOrReply(c)) return;
    if ((c->argc - 3) % 2 || count > MAX_PIN_PATTERNS) {
        addReplyError(c, "syntax error; give up to 1024 pairs of a glob and a node");
        return;
    }
    for (int i = 0; i < count; i++) {
        patterns[i] = (numaPinPattern){numaArg(c, 3 + 2 * i), numaParseNodeOrReply(c, 4 + 2 * i)};
        if (!patterns[i].node) return;
    }
    numaSetDaemonActing(1);
    if (numaSetPinPatterns(patterns, count) && count) numaRescan(0);
    addReply(c, shared.ok);
}

/* NUMA.AGENT PREFIXES id [prefix floor cap weight ...] */
void numaAgentPrefixesCommand(client *c) {
    if (numaHoldsLeaseOrReply(c) && numaSetPrefixRulesOrReply(c, 3)) addReply(c, shared.ok);
}

/* NUMA.AGENT ORDER id slot [LESSON ...]... [MOVE ...]... */
void numaAgentOrderCommand(client *c) {
    numaParsedOrders parsed;
    long slot;
    if (!numaHoldsLeaseOrReply(c) ||
        getRangeLongFromObjectOrReply(c, c->argv[3], 0, NUMA_DAEMON_SLOTS - 1, &slot,
                                      "the slot must be from 0 to 15") != C_OK ||
        !numaParseOrdersOrReply(c, 4, &parsed)) return;
    numaReplaceOrders(slot, parsed.moves, parsed.move_count);
    if (parsed.lesson_count) {
        numaForgetLessons();
        for (int i = 0; i < parsed.lesson_count; i++) numaTeach(parsed.kind_ids[i], &parsed.lessons[i]);
        numaSlotHasTaught(slot);
    }
    numaSetDaemonActing(1);
    addReply(c, shared.ok);
}

/* NUMA.AGENT CANCEL id */
void numaAgentCancelCommand(client *c) {
    if (!numaHoldsLeaseOrReply(c)) return;
    numaSetDaemonActing(0);
    numaCancelOrders();
    addReply(c, shared.ok);
}

void numaAgentHelpCommand(client *c) {
    const char *help[] = {
        "SAMPLE [KEYS <count>] [MINSIZE <bytes>]",
        "    Return settings, nodes, counters and sampled histograms of heat.",
        "HOTKEYS <count>",
        "    Return the hottest keys.",
        "NAMES",
        "    Return the names of a sample of the keys, and of the hits.",
        "LEASE <id> <ttl-ms>",
        "    Take or renew the right to act, and return who has it.",
        "RELEASE <id>",
        "    Give up the lease.",
        "CONFIGURE <id> [FORCE] <name> <value> [<name> <value> ...]",
        "    Change settings. FORCE also replaces those that an operator changed.",
        "PINS <id> [<glob> <node> ...]",
        "    Replace the patterns of pinned keys.",
        "PREFIXES <id> [<prefix> <floor> <cap> <weight> ...]",
        "    Replace the rules of prefixes.",
        "ORDER <id> <slot> [" NUMA_LESSON_SYNTAX " ...] [" NUMA_MOVE_SYNTAX " ...]",
        "    Replace the standing moves of <slot>, and the tables of learned scores.",
        "CANCEL <id>",
        "    Cancel the standing moves of all slots.",
        "REMEMBER <id> <paused> [<experience>]",
        "    Keep the daemon's pause and experience for the next daemon.",
        "RECALL [PRIMARY]",
        "    Return them, or the experience of the primary's daemon.",
        "SUMMARY (NOTES <binding-changes>|KEYS <cursor>)",
        "    Return a part of what has been learnt, for a replica.",
        NULL};
    addReplyHelp(c, help);
}
