/* What the engine's module API calls. These keep two promises that modules rely on:
 * a key stays where it is while it is open, and all keys do until a callback returns. */

#ifndef NUMA_MODULE_HOOKS_H
#define NUMA_MODULE_HOOKS_H

/* ---- Open keys ---- */

/* Lies within the engine's own handle. */
typedef struct numaHandle {
    const numaDb *db;
    const robj *name;
    robj *const *value;         /* The handle's own field, which writes through it may change. */
    struct numaHandle *next, **link;
    struct numaHandleGroup *group;
} numaHandle;

/* '*value' is NULL if the key does not exist yet. */
void numaHandleOpened(numaHandle *handle, numaDb *db, robj *name, robj **value);
void numaHandleClosed(numaHandle *handle);

/* For an engine whose RENAME keeps the value's object, so that handles on it stay good. */
void numaHandlesFollowRename(const robj *val, sds from, sds to);

/* ---- Calls from a module into the server ----
 *
 * The server calls modules in many ways, and each release adds some. But our code can run
 * above a module's only if the module calls back, to run a command, serve events, load data or
 * look up a key. Each function of the API that does so opens this scope. A thread that holds
 * the server's lock needs no more: the main thread waits until it yields. */

extern int numa_module_calls;

static inline int numaEnterModuleCall(int counts) {
    numa_module_calls += counts;
    return counts;
}

static inline void numaLeaveModuleCall(const int *counted) {
    numa_module_calls -= *counted;
}

#define NUMA_MODULE_CALL_SCOPE_IF(condition) \
    int numa_counted __attribute__((cleanup(numaLeaveModuleCall), unused)) = numaEnterModuleCall(condition)
#define NUMA_MODULE_CALL_SCOPE() NUMA_MODULE_CALL_SCOPE_IF(1)

/* ---- Defrag callbacks ---- */

/* Where the callback is to allocate. Some make a copy of their own, and never ask the defragmenter. */
int numaArenaForDefrag(const robj *val);

#endif
