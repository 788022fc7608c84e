/* A key's size in bounded time. Its share of the keyspace's tables never moves, and does not count. */

#include "memory/relocate.h"
#include "engine/engine.h"
#include "engine/estimate.h"
#include "engine/modules.h"
#include "engine/packed_values.h"
#include "engine/size_parts.h"
#include "engine/valkey-9/buckets.h"
#include "entry.h"

#define MAX_ELEMENTS_AT_ONCE 128

typedef struct elementPlace {
    numaTablePlace place;
    int type;
} elementPlace;

static size_t nextElement(void *iterator) {
    elementPlace *at = iterator;
    void *element = NULL;
    /* The new table of a rehash has long empty runs, and a close estimate must not end at one. */
    for (int tries = numa_estimates_closely ? 16 : 1; tries && !element; tries--) element = numaTableNext(&at->place);
    if (!element) return 0;
    return at->type == OBJ_SET ? numaStringBytes(element) :
           at->type == OBJ_HASH && entryHasEmbeddedValue(element) ? numaUsableSize(entryMemUsage(element)) :
           at->type == OBJ_HASH ? entryMemUsage(element) : zmalloc_size(element);
}

static size_t tableBytes(hashtable *ht, int type) {
    return hashtableMemUsage(ht) + numaEstimateElements(hashtableSize(ht), nextElement, &(elementPlace){{.ht = ht}, type});
}

static size_t collectionBytes(const numaDb *db, sds name, robj *o) {
    if (o->type == OBJ_MODULE)
        return sizeof(moduleValue) + numaModuleValueBytes(((moduleValue *)o->val_ptr)->type, name, o, db->id);
    switch (o->encoding) {
    case OBJ_ENCODING_QUICKLIST: return numaListBytes(o->val_ptr);
    case OBJ_ENCODING_HASHTABLE: return tableBytes(o->val_ptr, o->type);
    case OBJ_ENCODING_STREAM: return numaStreamBytes(o->val_ptr);
    case OBJ_ENCODING_SKIPLIST: return zslGetAllocSize() + tableBytes(((zset *)o->val_ptr)->ht, OBJ_ZSET);
    default: return zmalloc_size(o->val_ptr);
    }
}

size_t numaValueSize(const numaDb *db, const numaEntry *entry) {
    robj *o = numaEntryValue(entry);
    if (numaIsPacked(o)) return numaHeldBytesOf(numaRecordOf(o));
    if (o->type != OBJ_STRING) return collectionBytes(db, objectGetKey(o), o);
    return numaStringBuffer(o) ? numaStringBytes(o->val_ptr) : 0;
}

/* What is embedded ends with the value, if that is, and otherwise with the name. */
size_t numaKeySize(const numaDb *db, const numaEntry *entry) {
    robj *o = numaEntryValue(entry);
    sds name = objectGetKey(o), last = o->hasembval ? objectGetVal(o) : name;
    size_t bytes = numaUsableSize(last + (o->hasembval ? sdsalloc(last) : sdslen(last)) + 1 - (const char *)o);
    return bytes + numaValueSize(db, entry);
}

static size_t elementCount(const numaKey *key) {
    robj name, *o = numaKeyValue(key);
    if (o->type == OBJ_MODULE) {
        initStaticStringObject(name, numaKeyName(key));
        size_t effort = moduleGetFreeEffort(&name, o, key->db->id);
        return effort ? effort : SIZE_MAX;
    }
    switch (o->encoding) {
    case OBJ_ENCODING_HASHTABLE: return hashtableSize(o->val_ptr);
    case OBJ_ENCODING_SKIPLIST: return hashtableSize(((zset *)o->val_ptr)->ht);
    case OBJ_ENCODING_QUICKLIST: return ((quicklist *)o->val_ptr)->len;
    case OBJ_ENCODING_STREAM: return ((stream *)o->val_ptr)->cgroups ? SIZE_MAX : raxSize(((stream *)o->val_ptr)->rax);
    default: return 1;
    }
}

int numaIsLarge(const numaKey *key) {
    const robj *o = numaKeyValue(key);
    if (numaIsPacked(o)) return 0;
    if (o->type == OBJ_STRING) return o->encoding == OBJ_ENCODING_RAW && sdsalloc(o->val_ptr) > NUMA_CHUNK_BYTES;
    return elementCount(key) > MAX_ELEMENTS_AT_ONCE || numaKeySizeClosely(key->db, key->entry) > NUMA_CHUNK_BYTES;
}
