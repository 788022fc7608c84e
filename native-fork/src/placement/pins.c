/* Keys that must stay on one node: names bound by NUMA.BIND, and the daemon's patterns. */

#include "engine/engine.h"
#include "placement/globs.h"
#include "placement/pins.h"

size_t numa_bindings;
long long numa_binding_changes;
static numaNames **bindings; /* By database number: name to node. */

static struct {
    numaPinPattern *patterns;
    int count;
    numaGlobs *index;
} pins;

numaNode *numaBindingOf(const numaDb *db, sds name) {
    if (!numa_bindings || !bindings[db->id]) return NULL;
    return numaNamesFind(bindings[db->id], name);
}

int numaPinPatternOf(sds name) {
    return pins.count ? numaFirstMatch(pins.index, name) : -1;
}

numaNode *numaPinOf(const numaDb *db, sds name) {
    numaNode *node = numaBindingOf(db, name);
    int match = node ? -1 : numaPinPatternOf(name);
    if (match >= 0) node = pins.patterns[match].node;
    /* Nothing may hold a key on a node that is being emptied. */
    return node && numaIsSwitchedOff(node) ? NULL : node;
}

int numaBindIfUnbound(int dbid, sds name, numaNode *node) {
    if (!bindings) bindings = zcalloc(sizeof(*bindings) * server.dbnum);
    if (!bindings[dbid]) bindings[dbid] = numaNamesCreate();
    if (numaNamesFind(bindings[dbid], name)) return 0;
    numaNamesAdd(bindings[dbid], name, node);
    numa_bindings++;
    numa_binding_changes++;
    return 1;
}

void numaBind(const numaDb *db, sds name, numaNode *node) {
    if (numaBindingOf(db, name) == node) return;
    numaUnbind(db, name);
    numaBindIfUnbound(db->id, name, node);
}

int numaUnbind(const numaDb *db, sds name) {
    if (!numaBindingOf(db, name)) return 0;
    numaNamesDelete(bindings[db->id], name);
    numa_bindings--;
    numa_binding_changes++;
    return 1;
}

typedef struct bindingWalk { numaBindingVisitor *visit; void *context; int dbid; } bindingWalk;

static void visitBinding(sds name, void *node, void *context) {
    const bindingWalk *walk = context;
    walk->visit(walk->dbid, name, node, walk->context);
}

void numaVisitBindings(numaBindingVisitor *visit, void *context) {
    for (int dbid = 0; numa_bindings && dbid < server.dbnum; dbid++)
        if (bindings[dbid]) numaNamesVisit(bindings[dbid], visitBinding, &(bindingWalk){visit, context, dbid});
}

static int patternsEqual(const numaPinPattern *patterns, int count) {
    if (count != pins.count) return 0;
    for (int i = 0; i < count; i++)
        if (patterns[i].node != pins.patterns[i].node || sdscmp(patterns[i].glob, pins.patterns[i].glob)) return 0;
    return 1;
}

/* Copies the globs. Returns whether anything changed. */
int numaSetPinPatterns(const numaPinPattern *patterns, int count) {
    if (patternsEqual(patterns, count)) return 0;
    for (int i = 0; i < pins.count; i++) sdsfree(pins.patterns[i].glob);
    pins.patterns = zrealloc(pins.patterns, sizeof(numaPinPattern) * count);
    pins.count = count;
    for (int i = 0; i < count; i++) pins.patterns[i] = (numaPinPattern){sdsdup(patterns[i].glob), patterns[i].node};

    sds *globs = zmalloc(sizeof(*globs) * count);
    for (int i = 0; i < count; i++) globs[i] = pins.patterns[i].glob;
    numaFreeGlobs(pins.index);
    pins.index = numaIndexGlobs(globs, count);
    zfree(globs);
    return 1;
}

const numaPinPattern *numaPinPatterns(int *count) {
    *count = pins.count;
    return pins.patterns;
}
