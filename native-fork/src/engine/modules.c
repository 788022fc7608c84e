/* A module's mem_usage may walk the whole value, so it is asked only about values of little
 * effort, only while it proves quick, and never for a command on the key. Other values are
 * reckoned from their effort, at the rate that the answers have shown.
 *
 * Its defrag callback may keep its place in a static: the API promises one walk at a time. */

#include "engine/engine.h"
#include "engine/modules.h"
#include "engine/walk_parts.h"

#define GUESSED_BYTES 256
#define GUESSED_BYTES_PER_EFFORT 64
#define MAX_EFFORT_TO_ASK 1024
#define KEPT_WEIGHT 0.98    /* Of earlier answers, at each new one. */
#define TYPES 32

/* All asking together gets this share of the time, and this much at once. */
#define TIME_SHARE 0.05
#define MAX_CREDIT_US 500
#define REST_PER_SLOW_US 10000

int numa_may_ask_modules;

typedef struct typeRecord {
    const void *type;
    double bytes, effort;
    monotime rests_until;
} typeRecord;

static struct { double us; monotime at; } credit;

static typeRecord *recordOf(const void *type) {
    static typeRecord records[TYPES];
    typeRecord *record = records;
    while (record < records + TYPES - 1 && record->type && record->type != type) record++;
    record->type = type;
    return record;
}

static size_t reckon(const typeRecord *record, size_t effort) {
    if (!record->bytes) return min(max(effort * (double)GUESSED_BYTES_PER_EFFORT, GUESSED_BYTES), zmalloc_used_memory());
    return min(effort * record->bytes / record->effort, zmalloc_used_memory());
}

/* An effort of 0 means too much to count. */
static size_t effortOf(robj *key, robj *val, int dbid) {
    size_t effort = moduleGetFreeEffort(key, val, dbid);
    return effort ? effort : MAX_EFFORT_TO_ASK + 1;
}

static size_t ask(typeRecord *record, robj *key, robj *val, int dbid) {
    size_t effort = effortOf(key, val, dbid);
    size_t bytes = effort <= MAX_EFFORT_TO_ASK ? moduleGetMemUsage(key, val, 1, dbid) : 0;
    if (!bytes) return reckon(record, effort);
    record->bytes = record->bytes * KEPT_WEIGHT + bytes;
    record->effort = record->effort * KEPT_WEIGHT + effort;
    return bytes;
}

size_t numaModuleValueBytes(const void *type, sds name, robj *val, int dbid) {
    /* A module may be opening the key from a timer or a thread, with its own lock held. */
    if ((numaInCommand() || numaInModuleCall()) && !numa_may_ask_modules) return GUESSED_BYTES;

    robj key;
    initStaticStringObject(key, name);
    typeRecord *record = recordOf(type);
    monotime start = getMonotonicUs();
    credit.us = min(credit.us + (start - credit.at) * TIME_SHARE, MAX_CREDIT_US);
    credit.at = start;
    if (credit.us <= 0 || start < record->rests_until) return reckon(record, effortOf(&key, val, dbid));

    size_t bytes = ask(record, &key, val, dbid);
    monotime took_us = getMonotonicUs() - start;
    credit.us -= min(took_us, MAX_CREDIT_US);
    if (took_us > MAX_CREDIT_US) record->rests_until = start + took_us * REST_PER_SLOW_US;
    return bytes;
}

int numaModuleWalkGoesOn(unsigned long *walk) {
    static unsigned long latest;
    if (!*walk) *walk = ++latest;
    return *walk == latest;
}

/* Active defrag's own walk of a large module value. It leaves the rest of one that we have cut into. */
int numaDefragMayGoOnInModule(unsigned long cursor) {
    static unsigned long walk;
    if (!cursor) walk = 0;
    return numaModuleWalkGoesOn(&walk);
}

static int isChangingNode(void) {
    return numa_walk && (numa_walk->purpose == NUMA_MIGRATING || numa_walk->purpose == NUMA_PLACING);
}

int numaArenaForDefrag(const robj *val) {
    int arena = isChangingNode() ? numa_walk->arena : numaArenaOf(val);
    return arena == NUMA_HOME ? NUMA_STAY_HOME : arena;
}

/* Rises by what arrives in the arena from another. */
static long long levelOf(int arena) {
    if (arena != NUMA_HOME) return numaFarUsed(arena);
    long long level = 0;
    for (int far = 1; far < numa.node_count; far++) level -= numaFarUsed(far);
    return level;
}

int numaWalkModuleValue(const numaKey *key, void **holder, numaCursor *cursor, numaModuleWalker *walk_value) {
    if (!isChangingNode()) return walk_value(key, cursor);
    NUMA_WALK_POINTER(*holder);
    if (cursor->value_stayed) return 1;

    /* The walk does not see the copies that a callback makes by itself. */
    size_t bytes_before = numa_walk->bytes;
    long long level_before = levelOf(numa_walk->arena);
    int done = walk_value(key, cursor);
    long long arrived = levelOf(numa_walk->arena) - level_before;
    if (arrived > 0) numa_walk->bytes = max(numa_walk->bytes, bytes_before + arrived);

    cursor->value_followed |= numa_walk->bytes != bytes_before;
    cursor->value_stayed = done && !cursor->value_followed && numaArenaOf(((moduleValue *)*holder)->value) != numa_walk->arena;
    return done;
}
