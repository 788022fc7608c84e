/* The part of engine/engine.h that runs on every request, for Redis. */

#ifndef NUMA_ENGINE_INLINE_H
#define NUMA_ENGINE_INLINE_H

#define NUMA_ENGINE_NAME "redis"
#define NUMA_HIDES_USER_DATA 0
#define NUMA_MAX_TABLE_LOAD HASHTABLE_MAX_LOAD_FACTOR

typedef int numaTimerDelay;

struct numaKey {
    numaDb *db;
    dictEntry **bucket;
    numaEntry *entry;
};

static inline sds numaEntryName(const numaEntry *entry) {
    return dictGetKey(entry);
}

static inline robj *numaEntryValue(const numaEntry *entry) {
    return dictGetVal(entry);
}

static inline int numaIsSameKey(const numaKeyMemo *a, const numaKeyMemo *b) {
    return a->entry == b->entry && a->hash == b->hash && a->db == b->db;
}

static inline int numaIsString(const robj *val) {
    return val->type == OBJ_STRING;
}

static inline void *numaValueBlock(const robj *val) {
    return numaIsPacked(val) ? (void *)~(uintptr_t)val->ptr : val->ptr;
}

static inline int numaIsModuleValue(const robj *val) {
    return val->type == OBJ_MODULE;
}

static inline const void *numaChainOf(const robj *val) {
    return val->encoding == OBJ_ENCODING_QUICKLIST || val->encoding == OBJ_ENCODING_STREAM ? val->ptr : NULL;
}

static inline int numaHasTable(const robj *val) {
    return val->encoding == OBJ_ENCODING_HT || val->encoding == OBJ_ENCODING_SKIPLIST;
}

static inline int numaMayHaveTable(const robj *val) {
    return val->type == OBJ_HASH || val->type == OBJ_SET || val->type == OBJ_ZSET;
}

static inline size_t numaChainLength(const robj *val) {
    return val->type == OBJ_LIST ? ((const quicklist *)val->ptr)->len : ((const stream *)val->ptr)->rax->numele;
}

/* Shared integers belong to no key, and wide reference counts use the bits. */
static inline int numaCarriesHeat(const robj *o) {
    return o->refcount <= NUMA_REFCOUNT_NARROW_MAX;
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
    return val->type == OBJ_STREAM || (val->encoding == OBJ_ENCODING_QUICKLIST && ((quicklist *)val->ptr)->compress);
}

static inline __attribute__((always_inline)) void numaPrefetchValue(const robj *val, int lines) {
    if (val->encoding == OBJ_ENCODING_INT) return;
    for (int line = 0; line < lines; line++) __builtin_prefetch((const char *)numaValueBlock(val) - 1 + 64 * line);
}

static inline sds numaTextOf(const robj *string) {
    return string->ptr;
}

static inline int numaInCommand(void) {
    return server.in_nested_call;
}

#endif
