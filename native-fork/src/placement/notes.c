#include "heat/heat.h"
#include "placement/budget.h"
#include "placement/notes.h"
#include "placement/pins.h"

numaNotes numa_notes;

void numaReplaceNote(sds *note, numaSpan text) {
    sdsfree(*note);
    *note = text.left ? sdsnewlen(text.at, text.left) : NULL;
}

sds numaCatAboutPage(sds pages) {
    numaAbout about = {
        .unix_time = time(NULL), .ticks = numaTicksPassed(), .near_bytes = numaNearBytes(), .total_bytes = numaPlainTotalBytes(),
        .binding_changes = numa_binding_changes, .is_paused = numa_notes.is_paused};
    return numaCatPage(pages, NUMA_PAGE_ABOUT, &about, sizeof(about));
}

sds numaCatExperiencePage(sds pages, sds experience) {
    return numaCatPage(pages, NUMA_PAGE_EXPERIENCE, experience ? experience : "", experience ? sdslen(experience) : 0);
}

static void addBinding(int dbid, sds name, const numaNode *node, void *context) {
    sds *body = context;
    *body = numaCatNamedValue(*body, dbid, name, node->id);
}

sds numaCatBindingsPage(sds pages) {
    sds body = sdsempty();
    numaVisitBindings(addBinding, &body);
    pages = numaCatPage(pages, NUMA_PAGE_BINDINGS, body, sdslen(body));
    sdsfree(body);
    return pages;
}

long numaRestoreBindings(numaSpan body) {
    long bound = 0, dropped = 0;
    int dbid;
    uint32_t node_id;
    for (sds name; (name = numaTakeNamedValue(&body, &dbid, &node_id)); sdsfree(name)) {
        numaNode *node = numaNodeById(node_id);
        if (!node || numaNodeUnusable(node)) dropped++;
        else bound += numaBindIfUnbound(dbid, name, node);
    }
    if (dropped) serverLog(LL_WARNING, "NUMA: %ld bindings are dropped: their nodes are missing or cannot be used", dropped);
    return bound;
}
