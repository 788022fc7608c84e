/* The rules of prefixes, and the names from which a daemon finds prefixes.
 *
 * PREFIXES takes 32 rules at most. A floor or a cap is bytes, millionths of the budget such as 250000ppm, or
 * 0 for none. A weight is in percent, from 1 to 10,000, and scores take a key's size to be divided by it.
 *
 * NAMES gives 'keys', about 2,048 and the largest, and 'hits', up to 512 of the period_ms since the last call.
 * A call within half a second gets the same 'period' again. Both are strings of little-endian rows:
 *
 *     3 floats            how many keys or hits the row stands for; the key's bytes on its node; those in a far middle
 *     2 bytes             the index of its pin pattern, or -1
 *     2 single bytes      whether it is near; the index of its kind
 *     1 byte, up to 100   a length, and that much of its name */

#include "machine/clock.h"
#include "heat/census.h"
#include "heat/hit_names.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "placement/quotas.h"
#include "commands/prefixes.h"
#include <math.h>

#define RULE_ARGUMENTS 4
#define MAX_WEIGHT (100 * NUMA_USUAL_WEIGHT)
#define MILLION 1000000

static int parseAmount(sds text, numaAmount *amount) {
    size_t length = sdslen(text);
    int is_share = length > 3 && !strcmp(text + length - 3, "ppm");
    long long *value = is_share ? &amount->millionths : &amount->bytes;
    return string2ll(text, is_share ? length - 3 : length, value) && *value >= 0 && amount->millionths <= MILLION;
}

static const char *parseRule(client *c, int at, numaPrefixRule *rule) {
    long long weight;
    rule->length = sdslen(numaArg(c, at));
    if (!rule->length || rule->length > sizeof(rule->text)) return "a prefix must have 1 to 100 bytes";
    memcpy(rule->text, numaArg(c, at), rule->length);
    if (!parseAmount(numaArg(c, at + 1), &rule->floor) || !parseAmount(numaArg(c, at + 2), &rule->cap))
        return "a floor or a cap must be bytes, or millionths of the budget such as 250000ppm, or 0 for none";
    if (getLongLongFromObject(c->argv[at + 3], &weight) != C_OK || weight < 1 || weight > MAX_WEIGHT)
        return "a weight must be from 1 to 10000 percent";
    rule->weight = weight;
    return NULL;
}

int numaSetPrefixRulesOrReply(client *c, int at) {
    numaPrefixRule rules[NUMA_MAX_PREFIXES] = {0};
    int count = (c->argc - at) / RULE_ARGUMENTS;
    const char *error = (c->argc - at) % RULE_ARGUMENTS || count > NUMA_MAX_PREFIXES ?
                        "syntax error; give up to 32 prefixes, each with a floor, a cap and a weight" : NULL;
    for (int i = 0; i < count && !error; i++) error = parseRule(c, at + i * RULE_ARGUMENTS, &rules[i]);
    if (error) {
        addReplyError(c, error);
        return 0;
    }
    numaSetPrefixRules(rules, count);
    numaReviewQuotas(numaBudgetBytes(), numaNearBytes());
    return 1;
}

void numaMapPrefixRules(numaMap *sample) {
    numaMapField(sample, "prefixes");
    addReplyArrayLen(sample->c, numa_prefix_count);
    for (int i = 0; i < numa_prefix_count; i++) {
        const numaPrefixRule *rule = &numa_prefixes[i].rule;
        const numaQuota *quota = numaQuotaAt(i);
        numaMap map = numaMapOpen(sample->c);
        numaMapSds(&map, "prefix", sdsnewlen(rule->text, rule->length));
        numaMapInteger(&map, "weight", rule->weight);
        numaMapInteger(&map, "floor_bytes", llround(quota->floor));
        numaMapInteger(&map, "floor_is_cut", quota->floor_is_cut);
        numaMapInteger(&map, "cap_bytes", llround(quota->cap));
        numaMapInteger(&map, "near_bytes", llround(quota->near));
        numaMapClose(&map);
    }
}

/* ---- Names. Thousands of replies would cost a daemon more than the rest of its cycle, so they are rows of one string. ---- */

typedef struct __attribute__((packed)) rowHead {
    float weight, bytes, middle_bytes;
    int16_t pin;
    uint8_t is_near, kind, length;
} rowHead;

static sds addRow(sds rows, rowHead head, const char *name) {
    memrev32ifbe(&head.weight);
    memrev32ifbe(&head.bytes);
    memrev32ifbe(&head.middle_bytes);
    memrev16ifbe(&head.pin);
    return sdscatlen(sdscatlen(rows, &head, sizeof(head)), name, head.length);
}

static void addKey(const numaSampledKey *sampled, void *context) {
    sds *rows = context, name = numaKeyName(sampled->key);
    int count;
    rowHead head = {
        .weight = sampled->weight, .bytes = sampled->bytes, .middle_bytes = sampled->middle_bytes,
        .pin = sampled->is_fixed ? numaPinPatternOf(name) : -1, .is_near = numaKeyNode(sampled->key)->tier == NUMA_TIER_NEAR,
        .kind = numaKindOf(sampled->key->entry) - numaKinds(&count), .length = min(sdslen(name), NUMA_MAX_PREFIX_BYTES)};
    *rows = addRow(*rows, head, name);
}

static sds rowsOfHits(const numaHitPeriod *period) {
    sds rows = sdsempty();
    long long count = min(period->offered, NUMA_HIT_NAMES);
    for (const numaHitName *name = period->names; name < period->names + count; name++) {
        rowHead head = {
            .weight = (double)NUMA_HITS_PER_SAMPLE * period->offered / count, .pin = -1,
            .is_near = numa.nodes[name->arena].tier == NUMA_TIER_NEAR, .length = name->length};
        rows = addRow(rows, head, name->text);
    }
    return rows;
}

/* NUMA.AGENT NAMES */
void numaAgentNamesCommand(client *c) {
    const numaHitPeriod *period = numaTakeHitPeriod();
    sds keys = sdsempty();
    numaSampleKeys(NUMA_CENSUS_KEYS, numaPinOf, addKey, &keys);

    numaMap map = numaMapOpen(c);
    numaMapSds(&map, "keys", keys);
    numaMapSds(&map, "hits", rowsOfHits(period));
    numaMapInteger(&map, "period", period->number);
    numaMapInteger(&map, "period_ms", (period->ended - period->began) / NUMA_MS);
    numaMapClose(&map);
}
