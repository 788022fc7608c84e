/* Valkey's part of engine/flat.h. */

#include "engine/flat.h"
#include "engine/valkey-9/buckets.h"
#include "entry.h"

#define ENTRIES_THAT_NEED_A_BUCKET 6

void numaSetContents(robj *val, void *contents) {
    objectSetVal(val, contents);
}

/* Active expiry reads such a hash without looking it up. */
int numaHasExpiringFields(robj *val) {
    return val->type == OBJ_HASH && hashTypeHasVolatileFields(val);
}

robj *numaLikeStored(robj *val, robj *stored) {
    val->lru = stored->lru;
    return stored->hasembkey ? objectSetKeyAndExpire(val, objectGetKey(stored), objectGetExpire(stored)) : val;
}

int numaSaveValue(rio *out, robj *val) {
    int type = rdbGetObjectType(val, RDB_VERSION);
    return rdbSaveType(out, type) != -1 && rdbSaveObject(out, val, NULL, 0, type) != -1;
}

robj *numaLoadValue(rio *in) {
    long long sanitizations = server.stat_dump_payload_sanitizations;
    robj *val = rdbLoadObject(rdbLoadObjectType(in), in, NULL, 0, NULL, RDBFLAGS_NONE, 0);
    server.stat_dump_payload_sanitizations = sanitizations;
    if (!val || val->type != OBJ_LIST || val->encoding == OBJ_ENCODING_QUICKLIST) return val;
    quicklist *ql = quicklistNew(server.list_max_listpack_size, server.list_compress_depth);
    quicklistAppendListpack(ql, objectGetVal(val));
    objectSetVal(val, ql);
    val->encoding = OBJ_ENCODING_QUICKLIST;
    return val;
}

int numaIsTable(int encoding) {
    return encoding == OBJ_ENCODING_HASHTABLE;
}

int numaVisitElements(robj *val, numaElementVisitor *visit, void *context) {
    hashtableIterator iterator;
    int ok = 1;
    hashtableInitIterator(&iterator, objectGetVal(val), 0);
    for (void *element; ok && hashtableNext(&iterator, &element);) {
        size_t length = 0;
        const char *value = val->type == OBJ_HASH ? entryGetValue(element, &length) : NULL;
        /* A module that has lent a field its own buffer counts on finding it there. */
        ok = value ? !entryHasStringRef(element) && visit(entryGetField(element), value, length, context) : visit(element, NULL, 0, context);
    }
    hashtableCleanupIterator(&iterator);
    return ok;
}

size_t numaBucketsOf(robj *val) {
    hashtable *ht = objectGetVal(val);
    return hashtableIsRehashing(ht) ? hashtableSize(ht) / ENTRIES_THAT_NEED_A_BUCKET + 1 : hashtableBuckets(ht);
}

int numaStepShortRehash(const robj *val) {
    hashtable *ht = numaIsTable(val->encoding) ? objectGetVal(val) : NULL;
    return ht && numaTableMayRehash(ht) && hashtableSize(ht) <= NUMA_MAX_PACKED_ELEMENTS && numaTableRehashStep(ht);
}

robj *numaBeginTable(int type, size_t buckets) {
    robj *val = createObject(type, hashtableCreate(type == OBJ_HASH ? &hashHashtableType : &setHashtableType));
    val->encoding = OBJ_ENCODING_HASHTABLE;
    hashtableExpand(objectGetVal(val), buckets * ENTRIES_THAT_NEED_A_BUCKET);
    return val;
}

void numaAddElement(robj *val, sds field, sds value) {
    serverAssert(hashtableAdd(objectGetVal(val), value ? (void *)entryCreate(field, value, EXPIRY_NONE) : field));
    if (value) sdsfree(field);
}
