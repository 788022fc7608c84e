/* The keys that modules have open.
 *
 * Nearly every handle is closed before anything could move, so opening one only links it
 * into a list. Those that are still open when somebody asks are then grouped by name. */

#include "engine/engine.h"

typedef struct numaHandleGroup {
    sds name;
    numaHandle *first;
} numaHandleGroup;

size_t numa_open_handles;
int numa_module_calls;

static numaHandle *ungrouped;
static numaNames *groups;

static void attach(numaHandle *handle, numaHandleGroup *group) {
    handle->group = group;
    handle->link = group ? &group->first : &ungrouped;
    handle->next = *handle->link;
    if (handle->next) handle->next->link = &handle->next;
    *handle->link = handle;
}

static void detach(const numaHandle *handle) {
    *handle->link = handle->next;
    if (handle->next) handle->next->link = handle->link;

    numaHandleGroup *group = handle->group;
    if (!group || group->first) return;
    numaNamesDelete(groups, group->name);
    sdsfree(group->name);
    zfree(group);
}

static void regroup(numaHandle *handle, sds name) {
    detach(handle);
    numaHandleGroup *group = numaNamesFind(groups, name);
    if (!group) {
        group = zcalloc(sizeof(*group));
        group->name = sdsdup(name);
        numaNamesAdd(groups, name, group);
    }
    attach(handle, group);
}

/* In any database. */
static numaHandle *handlesNamed(sds name) {
    NUMA_HOME_SCOPE();
    if (!groups) groups = numaNamesCreate();
    while (ungrouped) regroup(ungrouped, numaTextOf(ungrouped->name));
    const numaHandleGroup *group = numaNamesFind(groups, name);
    return group ? group->first : NULL;
}

void numaHandleOpened(numaHandle *handle, numaDb *db, robj *name, robj **value) {
    *handle = (numaHandle){.db = db, .name = name, .value = value};
    attach(handle, NULL);
    numa_open_handles++;
}

void numaHandleClosed(numaHandle *handle) {
    NUMA_HOME_SCOPE();
    detach(handle);
    numa_open_handles--;
}

void numaHandlesFollowRename(const robj *val, sds from, sds to) {
    if (!numa_open_handles) return;
    NUMA_HOME_SCOPE();
    for (numaHandle *handle = handlesNamed(from), *next; handle; handle = next) {
        next = handle->next;
        if (*handle->value == val) regroup(handle, to);
    }
}

/* MOVE and SWAPDB take a value to another database. The address alone would not do:
 * once the key is deleted, any other may come to have it. */
int numaHasHandle(const numaKey *key) {
    for (const numaHandle *handle = handlesNamed(numaKeyName(key)); handle; handle = handle->next)
        if (handle->db == key->db || *handle->value == numaKeyValue(key)) return 1;
    return 0;
}
