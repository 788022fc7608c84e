/* Keys that must stay on one node: names bound by NUMA.BIND, and the daemon's patterns. */

#include "numa_internal.h"

typedef struct pinPattern {
    sds glob;
    numaNode *node;
} pinPattern;

static dictType bindingsDictType = {
    .hashFunction = dictSdsHash, .keyCompare = dictSdsKeyCompare, .keyDestructor = dictSdsDestructor};

size_t numa_bindings;
static dict **bindings; /* By database number: name to node. */

static struct {
    pinPattern *patterns;
    int count;
    int scanning;
    numaScan scan;
} pins;

numaNode *numaBindingOf(const redisDb *db, sds name) {
    if (!numa_bindings || !bindings[db->id]) return NULL;
    return dictFetchValue(bindings[db->id], name);
}

numaNode *numaPinOf(const redisDb *db, sds name) {
    numaNode *node = numaBindingOf(db, name);
    for (int i = 0; !node && i < pins.count; i++) {
        const pinPattern *pattern = &pins.patterns[i];
        if (stringmatchlen(pattern->glob, sdslen(pattern->glob), name, sdslen(name), 0)) node = pattern->node;
    }
    return node;
}

void numaBind(const redisDb *db, sds name, numaNode *node) {
    if (!bindings) bindings = zcalloc(sizeof(*bindings) * server.dbnum);
    if (!bindings[db->id]) bindings[db->id] = dictCreate(&bindingsDictType);
    numaUnbind(db, name);
    dictAdd(bindings[db->id], sdsdup(name), node);
    numa_bindings++;
}

int numaUnbind(const redisDb *db, sds name) {
    if (!numaBindingOf(db, name)) return 0;
    dictDelete(bindings[db->id], name);
    numa_bindings--;
    return 1;
}

static int patternsEqual(robj **globs_and_nodes, numaNode **nodes, int count) {
    if (count != pins.count) return 0;
    for (int i = 0; i < count; i++)
        if (nodes[i] != pins.patterns[i].node || sdscmp(globs_and_nodes[2 * i]->ptr, pins.patterns[i].glob)) return 0;
    return 1;
}

void numaSetPinPatterns(robj **globs_and_nodes, numaNode **nodes, int count) {
    if (patternsEqual(globs_and_nodes, nodes, count)) return;
    for (int i = 0; i < pins.count; i++) sdsfree(pins.patterns[i].glob);
    pins.patterns = zrealloc(pins.patterns, sizeof(pinPattern) * count);
    pins.count = count;
    for (int i = 0; i < count; i++) pins.patterns[i] = (pinPattern){sdsdup(globs_and_nodes[2 * i]->ptr), nodes[i]};

    pins.scanning = count > 0;
    pins.scan = (numaScan){0};
    numaWake();
}

void numaReplyPinPatterns(client *c) {
    addReplyArrayLen(c, pins.count);
    for (int i = 0; i < pins.count; i++) {
        addReplyArrayLen(c, 2);
        addReplyBulkCBuffer(c, pins.patterns[i].glob, sdslen(pins.patterns[i].glob));
        addReplyLongLong(c, pins.patterns[i].node->id);
    }
}

static void bringToPin(numaKey *key, void *context) {
    UNUSED(context);
    numaNode *pin = numaPinOf(key->db, numaKeyName(key));
    if (pin && pin != numaKeyNode(key)) numaMigrateKey(key, pin);
}

int numaPinScanTask(monotime deadline) {
    if (pins.scanning && numaScanAll(&pins.scan, NUMA_ALL_ARENAS, deadline, bringToPin, NULL)) pins.scanning = 0;
    return pins.scanning;
}
