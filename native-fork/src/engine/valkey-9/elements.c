/* An element is what the hashtable holds: a field's entry, a member's string, or a node of the skiplist. */

#include "engine/elements.h"
#include "engine/size_parts.h"
#include "engine/valkey-9/buckets.h"
#include "engine/valkey-9/walk_tables.h"
#include "entry.h"

static hashtable *tableOf(const robj *val) {
    return val->type == OBJ_ZSET ? ((zset *)val->val_ptr)->ht : val->val_ptr;
}

size_t numaElementCount(const robj *val) {
    return hashtableSize(tableOf(val));
}

size_t numaIndexBytes(const robj *val) {
    return hashtableMemUsage(tableOf(val));
}

int numaIndexArena(const robj *val) {
    return numaArenaOf(numaTableNewestArray(tableOf(val)));
}

size_t numaBucketCount(const robj *val) {
    return hashtableBuckets(tableOf(val));
}

int numaListBucket(const robj *val, size_t bucket, void *elements[NUMA_BUCKET_ROOM]) {
    return numaTableListBucket(tableOf(val), bucket, elements, NUMA_BUCKET_ROOM);
}

/* A bucket holds a byte of each hash, so a lookup seldom reads another element. */
void *numaFindElement(const robj *val, uint64_t hash, uint32_t *arenas) {
    void *candidates[NUMA_BUCKET_ROOM];
    int count = numaTableCandidates(tableOf(val), hash, candidates, NUMA_BUCKET_ROOM);
    UNUSED(arenas);
    for (int i = 0; i < count; i++) if (numaHashOfName(numaElementName(val, candidates[i])) == hash) return candidates[i];
    return NULL;
}

sds numaElementName(const robj *val, const void *element) {
    return val->type == OBJ_HASH ? entryGetField(element) : val->type == OBJ_ZSET ? zslGetNodeElement(element) : (sds)element;
}

size_t numaElementBytes(const robj *val, const void *element) {
    void *own = (void *)element;
    if (val->type != OBJ_HASH) return val->type == OBJ_SET ? numaStringBytes(own) : zmalloc_size(own);
    return entryHasEmbeddedValue(own) ? numaUsableSize(entryMemUsage(own)) : entryMemUsage(own);
}

/* A value that a module lends to a field is the module's own. */
uint32_t numaElementArenas(const robj *val, const void *element) {
    int has_value = val->type == OBJ_HASH && !entryHasEmbeddedValue(element) && !entryHasStringRef(element);
    return numaArenaBit(element) | (has_value ? numaArenaBit(entryGetValue(element, &(size_t){0})) : 0);
}

void numaWalkElement(robj *val, void *element) {
    void *moved = element;
    numaWalkReference(val, &moved);
    if (moved != element) serverAssert(hashtableReplaceReallocatedEntry(tableOf(val), element, moved));
}

/* ---- The order of a sorted set ---- */

const zskiplistNode *numaRankOf(const robj *val, const void *element) {
    return val->type == OBJ_ZSET ? element : NULL;
}

const zskiplistNode *numaRankAtEnd(const robj *val, numaEnd end) {
    if (val->type != OBJ_ZSET) return NULL;
    zskiplist *zsl = ((zset *)val->val_ptr)->zsl;
    return end == NUMA_HEAD ? zslGetHeader(zsl)->level[0].forward : zslGetTail(zsl);
}

sds numaRankName(const zskiplistNode *rank) {
    return zslGetNodeElement(rank);
}
