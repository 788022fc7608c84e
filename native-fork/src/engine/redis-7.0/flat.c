/* Redis's part of engine/flat.h. */

#include "engine/flat.h"

#define BUCKETS_PER_REHASH_STEP 8

void numaSetContents(robj *val, void *contents) {
    val->ptr = contents;
}

int numaHasExpiringFields(robj *val) {
    UNUSED(val);
    return 0;
}

robj *numaLikeStored(robj *val, robj *stored) {
    val->lru = stored->lru;
    return val;
}

int numaSaveValue(rio *out, robj *val) {
    return rdbSaveObjectType(out, val) != -1 && rdbSaveObject(out, val, NULL, 0) != -1;
}

robj *numaLoadValue(rio *in) {
    int sanitizes = server.sanitize_dump_payload;
    server.sanitize_dump_payload = SANITIZE_DUMP_NO;
    robj *val = rdbLoadObject(rdbLoadObjectType(in), in, NULL, 0, NULL);
    server.sanitize_dump_payload = sanitizes;
    return val;
}

int numaIsTable(int encoding) {
    return encoding == OBJ_ENCODING_HT;
}

int numaVisitElements(robj *val, numaElementVisitor *visit, void *context) {
    dictIterator *iterator = dictGetIterator(val->ptr);
    int ok = 1;
    for (const dictEntry *entry; ok && (entry = dictNext(iterator));) {
        sds value = val->type == OBJ_HASH ? dictGetVal(entry) : NULL;
        ok = visit(dictGetKey(entry), value, value ? sdslen(value) : 0, context);
    }
    dictReleaseIterator(iterator);
    return ok;
}

size_t numaBucketsOf(robj *val) {
    const dict *d = val->ptr;
    return DICTHT_SIZE(d->ht_size_exp[dictIsRehashing(d)]);
}

int numaStepShortRehash(const robj *val) {
    dict *d = val->ptr;
    if (!numaIsTable(val->encoding) || !dictIsRehashing(d) || dictSize(d) > NUMA_MAX_PACKED_ELEMENTS) return 0;
    return d->pauserehash <= 0 && dictRehash(d, BUCKETS_PER_REHASH_STEP);
}

robj *numaBeginTable(int type, size_t buckets) {
    robj *val = createObject(type, dictCreate(type == OBJ_HASH ? &hashDictType : &setDictType));
    val->encoding = OBJ_ENCODING_HT;
    dictExpand(val->ptr, buckets);
    return val;
}

/* Not dictAdd(), which would put it at the head of its chain, and might grow the table. */
void numaAddElement(robj *val, sds field, sds value) {
    dict *d = val->ptr;
    dictEntry **link = &d->ht_table[0][dictHashKey(d, field) & DICTHT_SIZE_MASK(d->ht_size_exp[0])];
    while (*link) link = &(*link)->next;
    *link = zmalloc(sizeof(dictEntry));
    (*link)->key = field;
    (*link)->v.val = value;
    (*link)->next = NULL;
    d->ht_used[0]++;
}
