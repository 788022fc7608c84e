/* The part of engine/engine.h that runs on every request, for Valkey. */

#ifndef NUMA_ENGINE_INLINE_H
#define NUMA_ENGINE_INLINE_H

#include "module.h"

#define NUMA_ENGINE_NAME "valkey"
#define NUMA_HIDES_USER_DATA server.hide_user_data_from_log

/* Entries per place in a bucket. At this load a lookup reads two buckets. */
#define NUMA_MAX_TABLE_LOAD 1.6

typedef long long numaTimerDelay;

struct numaKey {
    numaDb *db;
    int slot;               /* 0 outside a cluster. */
    numaEntry *entry;
};

static inline sds numaEntryName(const numaEntry *entry) {
    return objectGetKey(entry);
}

static inline robj *numaEntryValue(const numaEntry *entry) {
    return (robj *)entry;
}

/* A write can give a key a new object, so its address does not count. */
static inline int numaIsSameKey(const numaKeyMemo *a, const numaKeyMemo *b) {
    return a->hash == b->hash && a->db == b->db;
}

static inline int numaIsString(const robj *val) {
    return val->type == OBJ_STRING;
}

static inline void *numaValueBlock(const robj *val) {
    return numaIsPacked(val) ? (void *)~(uintptr_t)val->val_ptr : val->val_ptr;
}

static inline int numaIsModuleValue(const robj *val) {
    return val->type == OBJ_MODULE;
}

/* A short list is a single listpack. */
static inline const void *numaChainOf(const robj *val) {
    return val->encoding == OBJ_ENCODING_QUICKLIST || val->encoding == OBJ_ENCODING_STREAM ? val->val_ptr : NULL;
}

static inline int numaHasTable(const robj *val) {
    return val->encoding == OBJ_ENCODING_HASHTABLE || val->encoding == OBJ_ENCODING_SKIPLIST;
}

static inline int numaMayHaveTable(const robj *val) {
    return val->type == OBJ_HASH || val->type == OBJ_SET || val->type == OBJ_ZSET;
}

static inline size_t numaChainLength(const robj *val) {
    return val->type == OBJ_LIST ? ((const quicklist *)val->val_ptr)->len : ((const stream *)val->val_ptr)->rax->numele;
}

/* Valkey stores no shared object, but may copy one. */
static inline int numaCarriesHeat(const robj *val) {
    return val->refcount != OBJ_SHARED_REFCOUNT;
}

static inline uint32_t numaHeatBits(const robj *val) {
    return val->heat;
}

static inline void numaSetHeatBits(robj *val, uint32_t bits) {
    val->heat = bits;
}

/* Some reads allocate too: streams record deliveries, lists recompress nodes. */
static inline int numaMayAllocate(const robj *val, int flags) {
    if (flags & LOOKUP_WRITE) return 1;
    return val->type == OBJ_STREAM || (val->encoding == OBJ_ENCODING_QUICKLIST && ((quicklist *)val->val_ptr)->compress);
}

static inline __attribute__((always_inline)) void numaPrefetchValue(const robj *val, int lines) {
    if (val->hasembval || val->encoding == OBJ_ENCODING_INT) return;
    for (int line = 0; line < lines; line++) __builtin_prefetch((const char *)numaValueBlock(val) - 1 + 64 * line);
}

static inline sds numaTextOf(const robj *string) {
    return objectGetVal(string);
}

static inline int numaInCommand(void) {
    return numa_command_nesting;
}

#endif
