/* The settings that can change at run time, whether through redis.conf, CONFIG
 * SET, NUMACONFIG or the daemon. An operator's change outranks the daemon's
 * until the daemon forces its own, which it does on reload. */

#include "memory/usage.h"
#include "engine/engine.h"
#include "heat/heat.h"
#include "placement/far_full.h"
#include "placement/settings.h"
#include "moving/scheduler.h"
#include "commands/config_table.h"
#include "commands/node_arguments.h"
#include "commands/settings.h"
#include <ctype.h>

#define OF_LIMIT "%-of-limit"
#define MIN_HALF_LIFE 1000
#define MAX_WEIGHT 1000

#define BAD_STRATEGY "the strategy must be one of local-first, interleave, round-robin, " \
                     "weighted, pressure-aware, cxl-optimised"
#define BAD_BUDGET "the budget must be a share such as 25%, a size of at least 1mb such as 8gb, " \
                   "a share of the memory limit such as 50%-of-limit, or 0 for none"

static struct { int strategy, dram_budget, balance_threshold, cxl_optimization, weights[NUMA_MAX_NODES]; } overridden;

static const char *const strategy_names[NUMA_STRATEGIES] = {
    "local-first", "interleave", "round-robin", "weighted", "pressure-aware", "cxl-optimised"};

/* Not in server.h. */
void rewriteConfigStringOption(struct rewriteConfigState *state, const char *option, char *value, const char *defvalue);

/* ---- Parsing ---- */

const char *numaStrategyName(numaStrategy strategy) {
    return strategy_names[strategy];
}

static int parseStrategy(sds text, numaStrategy *strategy) {
    sds name = sdsmapchars(sdsdup(text), "_", "-", 1);
    int found = -1;
    for (int i = 0; i < NUMA_STRATEGIES; i++) if (!strcasecmp(name, strategy_names[i])) found = i;
    if (!strcasecmp(name, "cxl-optimized")) found = NUMA_CXL_OPTIMISED;
    if (!strcasecmp(name, "interleaved")) found = NUMA_INTERLEAVE;
    sdsfree(name);
    if (found >= 0) *strategy = found;
    return found >= 0;
}

/* Units are Redis's. A bare 25 is refused: it could be a share or a size. */
static int parseBudget(sds text, numaBudget *budget) {
    char *unit;
    if (!isdigit((unsigned char)text[0])) return 0;
    double number = strtod(text, &unit);
    if (!strcmp(unit, "%") || !strcasecmp(unit, OF_LIMIT)) {
        if (number <= 0 || number > 100) return 0;
        *budget = unit[1] ? numaShareOfLimit(number) : (numaBudget){.percent = number};
        return 1;
    }

    int bad_unit;
    sds one = sdscat(sdsnew("1"), unit);
    double bytes = number * memtoull(one, &bad_unit);
    sdsfree(one);
    if (bad_unit || bytes > (double)(LLONG_MAX / 4) || (bytes != 0 && bytes < NUMA_MIN_BUDGET_BYTES)) return 0;
    *budget = (numaBudget){.bytes = (long long)bytes};
    return 1;
}

/* A share of the limit is given as the size that it comes to, which every daemon understands. */
sds numaFormatBudget(numaBudget budget) {
    if (budget.percent > 0) return sdscatprintf(sdsempty(), "%.10g%%", budget.percent);
    return sdsfromlonglong(budget.bytes);
}

static int parseInteger(sds text, long long least, long long most, long long *value) {
    return string2ll(text, sdslen(text), value) && *value >= least && *value <= most;
}

static int parseIntegerOrAuto(sds text, long long least, long long most, long long *value) {
    *value = NUMA_AUTO;
    return !strcasecmp(text, "auto") || parseInteger(text, least, most, value);
}

/* ---- Setting. Each returns NULL, or an error for the caller to free. ---- */

/* Whether a valid value takes effect. 'mark' is NULL if only the daemon sets it. */
static int takesEffect(numaSetter setter, int *mark) {
    if (setter == NUMA_CHECK_ONLY) return 0;
    if (!mark) return 1;
    if (setter == NUMA_BY_DAEMON) return !*mark;
    *mark = setter == NUMA_BY_OPERATOR;
    return 1;
}

static sds setPercent(sds name, sds value, int least, int *setting, numaSetter setter, int *mark) {
    long long percent;
    if (!parseInteger(value, least, 100, &percent))
        return sdscatfmt(sdsempty(), "%S must be a whole number from %i to 100", name, least);
    if (takesEffect(setter, mark)) *setting = percent;
    return NULL;
}

static sds setWeight(numaNode *node, sds value, numaSetter setter) {
    long long weight;
    if (!parseIntegerOrAuto(value, 0, MAX_WEIGHT, &weight))
        return sdsnew("the weight must be a whole number from 0 to 1000, or auto");
    if (takesEffect(setter, &overridden.weights[node->arena])) numa_settings.weights[node->arena] = weight;
    return NULL;
}

static sds setTier(numaNode *node, sds value, numaSetter setter) {
    numaTier tier = node == numaHome() ? NUMA_TIER_NEAR : NUMA_TIER_FAR;
    if (!strcasecmp(value, "near")) tier = NUMA_TIER_NEAR;
    else if (!strcasecmp(value, "far")) tier = NUMA_TIER_FAR;
    else if (!strcasecmp(value, "unused")) tier = NUMA_TIER_UNUSED;
    else if (strcasecmp(value, "auto")) return sdsnew("the tier must be near, far, unused or auto");
    if (node == numaHome() && tier != NUMA_TIER_NEAR)
        return sdscatfmt(sdsempty(), "node %i is the server's home node, which is always near", node->id);
    if (node->host && tier != NUMA_TIER_FAR)
        return sdscatfmt(sdsempty(), "node %i is the %s node, which is always far: %s switches it off",
                         node->id, node == numa.disk ? "disk" : "compressed", node->kind_reason);
    if (takesEffect(setter, NULL)) numaSetTier(node, tier, strcasecmp(value, "auto") != 0);
    return NULL;
}

static sds setOnNode(const char *id_text, sds value, numaSetter setter, sds (*set)(numaNode *, sds, numaSetter)) {
    long long id;
    numaNode *node = string2ll(id_text, strlen(id_text), &id) ? numaNodeById(id) : NULL;
    return node ? set(node, value, setter) : numaCatNoSuchNode(sdsempty(), id_text);
}

sds numaSet(sds name, sds value, numaSetter setter) {
    numaSettings *settings = &numa_settings;
    if (!strcasecmp(name, "strategy")) {
        numaStrategy strategy;
        if (!parseStrategy(value, &strategy)) return sdsnew(BAD_STRATEGY);
        if (takesEffect(setter, &overridden.strategy)) settings->strategy = strategy;
    } else if (!strcasecmp(name, "dram_budget")) {
        numaBudget budget;
        if (!parseBudget(value, &budget)) return sdsnew(BAD_BUDGET);
        /* A daemon with no budget of its own hands back the one from the start, which must go on following the limit. */
        if (setter != NUMA_BY_OPERATOR && budget.bytes && budget.bytes == numa_startup_settings.budget.bytes)
            budget = numa_startup_settings.budget;
        if (takesEffect(setter, &overridden.dram_budget)) settings->budget = budget;
    } else if (!strcasecmp(name, "cxl_optimization")) {
        int on = !strcasecmp(value, "on");
        if (!on && strcasecmp(value, "off")) return sdsnew("cxl_optimization must be on or off");
        if (takesEffect(setter, &overridden.cxl_optimization)) settings->cxl_optimization = on;
    } else if (!strcasecmp(name, "half_life")) {
        long long hits;
        if (!parseIntegerOrAuto(value, MIN_HALF_LIFE, LLONG_MAX, &hits))
            return sdsnew("half_life must be a whole number of at least 1000, or auto");
        if (takesEffect(setter, NULL)) numa_half_life = hits;
    } else if (!strcasecmp(name, "balance_threshold")) {
        return setPercent(name, value, 0, &settings->balance_threshold, setter, &overridden.balance_threshold);
    } else if (!strcasecmp(name, "high_watermark")) {
        return setPercent(name, value, 0, &settings->high_watermark, setter, NULL);
    } else if (!strcasecmp(name, "migration_cpu")) {
        return setPercent(name, value, 1, &numa_migration_cpu, setter, NULL);
    } else if (!strncasecmp(name, "weight_", 7)) {
        return setOnNode(name + 7, value, setter, setWeight);
    } else if (!strncasecmp(name, "tier_", 5)) {
        return setOnNode(name + 5, value, setter, setTier);
    } else {
        return sdscatprintf(sdsempty(), "unknown setting '%.64s'; the settings are strategy, dram_budget, "
            "balance_threshold, high_watermark, migration_cpu, cxl_optimization, half_life, weight_N, tier_N", name);
    }
    return NULL;
}

void numaReplyOverrides(client *c) {
    void *length = addReplyDeferredLen(c);
    long count = 0;
    if (overridden.strategy) addReplyBulkCString(c, "strategy"), count++;
    if (overridden.dram_budget) addReplyBulkCString(c, "dram_budget"), count++;
    if (overridden.balance_threshold) addReplyBulkCString(c, "balance_threshold"), count++;
    if (overridden.cxl_optimization) addReplyBulkCString(c, "cxl_optimization"), count++;
    numaForEachNode(node)
        if (overridden.weights[node->arena]) addReplyBulkSds(c, sdscatfmt(sdsempty(), "weight_%i", node->id)), count++;
    setDeferredArrayLen(c, length, count);
}

/* ---- redis.conf and CONFIG ---- */

/* The official images compile protected mode's default to "no". Ours has it in the environment. A flag
 * would not do: it outranks the configuration file, and is lost when the entry point is replaced. */
void numaConfigAdjustDefault(const char *name, int *value) {
    const char *wanted = getenv("REDIS_CXL_PROTECTED_MODE");
    if (!strcmp(name, "protected-mode") && wanted && !strcmp(wanted, "no")) *value = 0;
}

/* The setting is declared modifiable so that tools, Redis's own tests among
 * them, can write back all that CONFIG GET gave them. */
int numaConfigCheckEmulatedNodes(long long count, const char **err) {
    *err = "can only be set at start";
    return !numa.started || count == numa_emulation.far_nodes;
}

int numaConfigApplySizes(const char **err) {
    UNUSED(err);
    numaMeasureNow();
    if (numa_active) numaFarFullCron();
    return 1;
}

int numaConfigSetStrategy(struct standardConfig *config, sds *argv, int argc, const char **err) {
    UNUSED(config);
    *err = BAD_STRATEGY;
    if (argc != 1 || !parseStrategy(argv[0], &numa_settings.strategy)) return 0;
    overridden.strategy = numa.started;
    return 1;
}

sds numaConfigGetStrategy(struct standardConfig *config) {
    UNUSED(config);
    return sdsnew(numaStrategyName(numa_settings.strategy));
}

void numaConfigRewriteStrategy(struct standardConfig *config, const char *name, struct rewriteConfigState *state) {
    sds value = numaConfigGetStrategy(config);
    rewriteConfigStringOption(state, name, value, numaStrategyName(NUMA_DEFAULT_STRATEGY));
    sdsfree(value);
}

int numaConfigSetBudget(struct standardConfig *config, sds *argv, int argc, const char **err) {
    UNUSED(config);
    numaBudget budget;
    *err = BAD_BUDGET;
    if (argc != 1 || !parseBudget(argv[0], &budget)) return 0;
    numa_settings.budget = budget;
    overridden.dram_budget = numa.started;
    return 1;
}

sds numaConfigGetBudget(struct standardConfig *config) {
    UNUSED(config);
    double share = numa_settings.budget.percent_of_limit;
    return share > 0 ? sdscatprintf(sdsempty(), "%.10g%s", share, OF_LIMIT) : numaFormatBudget(numa_settings.budget);
}

void numaConfigRewriteBudget(struct standardConfig *config, const char *name, struct rewriteConfigState *state) {
    sds value = numaConfigGetBudget(config);
    rewriteConfigStringOption(state, name, value, "0");
    sdsfree(value);
}
