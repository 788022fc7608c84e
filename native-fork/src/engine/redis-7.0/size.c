/* A key's size in constant time. It is needed on hits and for every key of a
 * sweep, where objectComputeSize() would be too slow. Collections are estimated
 * from a few elements, the same ones each time, so that a score holds still. */

#include "memory/relocate.h"
#include "engine/engine.h"
#include "engine/estimate.h"
#include "engine/modules.h"
#include "engine/packed_values.h"
#include "engine/size_parts.h"

#define MAX_ELEMENTS_AT_ONCE 128
#define EMPTY_BUCKETS_TO_TRY 32
#define SKIPLIST_NODE_BYTES 48

typedef struct dictPlace {
    const dict *d;
    int has_string_values, table;
    unsigned long next_bucket;
    const dictEntry *next;
} dictPlace;

static size_t nextInDict(void *iterator) {
    dictPlace *at = iterator;
    /* The new table of a rehash has long empty runs, and a close estimate must not end at one. */
    for (int tries = EMPTY_BUCKETS_TO_TRY * (numa_estimates_closely ? 16 : 1); !at->next; tries--) {
        if (at->next_bucket >= DICTHT_SIZE(at->d->ht_size_exp[at->table])) {
            if (at->table || !dictIsRehashing(at->d)) return 0;
            at->table = 1;
            at->next_bucket = 0;
        }
        if (!tries) return 0;
        at->next = at->d->ht_table[at->table][at->next_bucket++];
    }
    const dictEntry *entry = at->next;
    at->next = entry->next;
    return numaStringBytes(dictGetKey(entry)) + (at->has_string_values ? numaStringBytes(dictGetVal(entry)) : 0);
}

static size_t dictBytes(const dict *d, int has_string_values) {
    dictPlace at = {d, has_string_values, .next_bucket = dictIsRehashing(d) ? d->rehashidx : 0};
    return sizeof(*d) + dictSlots(d) * sizeof(dictEntry *) + dictSize(d) * sizeof(dictEntry) +
           numaEstimateElements(dictSize(d), nextInDict, &at);
}

static size_t collectionBytes(const redisDb *db, sds name, robj *o) {
    if (o->type == OBJ_MODULE)
        return sizeof(moduleValue) + numaModuleValueBytes(((moduleValue *)o->ptr)->type, name, o, db->id);
    switch (o->encoding) {
    case OBJ_ENCODING_QUICKLIST: return numaListBytes(o->ptr);
    case OBJ_ENCODING_HT: return dictBytes(o->ptr, o->type == OBJ_HASH);
    case OBJ_ENCODING_STREAM: return numaStreamBytes(o->ptr);
    case OBJ_ENCODING_SKIPLIST: {
        const zset *zs = o->ptr;
        return zmalloc_size(zs->zsl->header) + zs->zsl->length * SKIPLIST_NODE_BYTES + dictBytes(zs->dict, 0);
    }
    default: return zmalloc_size(o->ptr);
    }
}

size_t numaValueSize(const redisDb *db, const dictEntry *entry) {
    robj *o = dictGetVal(entry);
    if (numaIsPacked(o)) return numaHeldBytesOf(numaRecordOf(o));
    if (o->type != OBJ_STRING) return collectionBytes(db, dictGetKey(entry), o);
    return o->encoding == OBJ_ENCODING_INT ? 0 : numaStringBytes(o->ptr);
}

size_t numaKeySize(const redisDb *db, const dictEntry *entry) {
    const robj *o = dictGetVal(entry);
    size_t bytes = sizeof(dictEntry) + numaStringBytes(dictGetKey(entry));
    if (server.cluster_enabled) bytes += dictMetadataSize(db->dict);
    return o->refcount == OBJ_SHARED_REFCOUNT ? bytes : bytes + sizeof(robj) + numaValueSize(db, entry);
}

static size_t elementCount(const numaKey *key) {
    robj name, *o = numaKeyValue(key);
    if (o->type == OBJ_MODULE) {
        initStaticStringObject(name, numaKeyName(key));
        size_t effort = moduleGetFreeEffort(&name, o, key->db->id);
        return effort ? effort : SIZE_MAX;
    }
    switch (o->encoding) {
    case OBJ_ENCODING_HT: return dictSlots((dict *)o->ptr);
    case OBJ_ENCODING_SKIPLIST: return dictSlots(((zset *)o->ptr)->dict);
    case OBJ_ENCODING_QUICKLIST: return ((quicklist *)o->ptr)->len;
    case OBJ_ENCODING_STREAM: return ((stream *)o->ptr)->cgroups ? SIZE_MAX : raxSize(((stream *)o->ptr)->rax);
    default: return 1;
    }
}

int numaIsLarge(const numaKey *key) {
    const robj *o = numaKeyValue(key);
    if (numaIsPacked(o)) return 0;
    if (o->type == OBJ_STRING) return o->encoding == OBJ_ENCODING_RAW && sdsalloc(o->ptr) > NUMA_CHUNK_BYTES;
    return elementCount(key) > MAX_ELEMENTS_AT_ONCE || numaKeySizeClosely(key->db, key->entry) > NUMA_CHUNK_BYTES;
}
