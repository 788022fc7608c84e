/* An element is its entry in the dict. */

#include "machine/clock.h"
#include "memory/slabs.h"
#include "engine/elements.h"
#include "engine/redis-7.0/members.h"
#include "engine/size_parts.h"
#include "engine/walk_parts.h"

#define BUCKETS_AHEAD 16
#define ORDER_KEPT_US (600 * NUMA_SECOND)

static dict *dictOf(const robj *val) {
    return val->type == OBJ_ZSET ? ((zset *)val->ptr)->dict : val->ptr;
}

static zskiplistNode *nodeOf(const dictEntry *entry) {
    return (zskiplistNode *)((char *)dictGetVal(entry) - offsetof(zskiplistNode, score));
}

size_t numaElementCount(const robj *val) {
    return dictSize(dictOf(val));
}

size_t numaIndexBytes(const robj *val) {
    return numaBucketCount(val) * sizeof(dictEntry *);
}

int numaIndexArena(const robj *val) {
    const dict *d = dictOf(val);
    return numaArenaOf(d->ht_table[dictIsRehashing(d)]);
}

size_t numaBucketCount(const robj *val) {
    return dictSlots(dictOf(val));
}

int numaListBucket(const robj *val, size_t bucket, void *elements[NUMA_BUCKET_ROOM]) {
    const dict *d = dictOf(val);
    int table = bucket >= DICTHT_SIZE(d->ht_size_exp[0]), count = 0;
    if (table) bucket -= DICTHT_SIZE(d->ht_size_exp[0]);
    if (bucket + BUCKETS_AHEAD < DICTHT_SIZE(d->ht_size_exp[table])) __builtin_prefetch(d->ht_table[table][bucket + BUCKETS_AHEAD]);
    for (dictEntry *entry = d->ht_table[table][bucket]; entry && count < NUMA_BUCKET_ROOM; entry = entry->next) elements[count++] = entry;
    return count;
}

static dictEntry **bucketFor(const dict *d, int table, uint64_t hash) {
    return &d->ht_table[table][hash & DICTHT_SIZE_MASK(d->ht_size_exp[table])];
}

void *numaFindElement(const robj *val, uint64_t hash, uint32_t *arenas) {
    const dict *d = dictOf(val);
    for (int table = 0; table <= 1 && d->ht_table[table]; table++) {
        for (dictEntry *entry = *bucketFor(d, table, hash); entry; entry = entry->next) {
            if (numaHashOfName(dictGetKey(entry)) == hash) return entry;
            *arenas |= numaArenaBit(entry);
        }
    }
    return NULL;
}

sds numaElementName(const robj *val, const void *element) {
    UNUSED(val);
    return dictGetKey((const dictEntry *)element);
}

size_t numaElementBytes(const robj *val, const void *element) {
    const dictEntry *entry = element;
    size_t more = val->type == OBJ_HASH ? numaStringBytes(dictGetVal(entry)) : val->type == OBJ_ZSET ? zmalloc_size(nodeOf(entry)) : 0;
    return sizeof(*entry) + numaStringBytes(dictGetKey(entry)) + more;
}

uint32_t numaElementArenas(const robj *val, const void *element) {
    const dictEntry *entry = element;
    return numaArenaBit(entry) | numaArenaBit(dictGetKey(entry)) | (val->type == OBJ_SET ? 0 : numaArenaBit(dictGetVal(entry)));
}

/* ---- Walking ---- */

static int precedes(const zskiplistNode *a, const zskiplistNode *b) {
    return a->score != b->score ? a->score < b->score : sdscmp(a->ele, b->ele) < 0;
}

/* Its header would be a cache miss. */
static sds walkString(sds s) {
    return numa_walk->purpose == NUMA_COMPACTING && numaLiesBelowAllLines(s) ? NULL : numaWalkSds(s);
}

/* Unlike the defragmenter, this searches the list only for a node that has moved. The old one is dead by then. */
void numaWalkMember(zskiplist *zsl, dictEntry *entry) {
    zskiplistNode *old = nodeOf(entry), *before = zsl->header;
    sds name = walkString(dictGetKey(entry));
    if (name) entry->key = old->ele = name;
    zskiplistNode *moved = numaWalkAlloc(old);
    if (!moved) return;

    for (int level = zsl->level - 1; level >= 0; level--) {
        for (zskiplistNode *next; (next = before->level[level].forward) && next != old && precedes(next, moved);) before = next;
        if (before->level[level].forward == old) before->level[level].forward = moved;
    }
    *(moved->level[0].forward ? &moved->level[0].forward->backward : &zsl->tail) = moved;
    entry->v.val = &moved->score;
}

/* So that the lookup of a near element steps through no far one. */
static void putHomeEntriesFirst(dictEntry **bucket) {
    dictEntry *far = NULL, **far_end = &far, **home_end = bucket;
    for (dictEntry *entry = *bucket; entry; entry = entry->next) {
        dictEntry ***end = numaIsFar(entry) ? &far_end : &home_end;
        **end = entry;
        *end = &entry->next;
    }
    *far_end = NULL;
    *home_end = far;
}

/* A client may pair the replies of HKEYS and HVALS, so for a while after either no hash changes its order. */
static int orderMatters(void) {
    static const struct redisCommand *hkeys, *hvals;
    static long long calls_seen;
    static monotime until;
    if (!hkeys) hkeys = lookupCommandByCStringLogic(server.orig_commands, "hkeys");
    if (!hvals) hvals = lookupCommandByCStringLogic(server.orig_commands, "hvals");
    long long calls = hkeys->calls + hvals->calls;
    if (calls != calls_seen) until = numaNow() + ORDER_KEPT_US;
    calls_seen = calls;
    return numaNow() < until;
}

/* The old entry may be dead, so its address is only compared. */
static void relink(dict *d, const dictEntry *old, dictEntry *entry, int may_reorder) {
    uint64_t hash = numaHashOfName(dictGetKey(entry));
    for (int table = 0; table <= 1 && d->ht_table[table]; table++) {
        dictEntry **bucket = bucketFor(d, table, hash), **link = bucket;
        while (*link && *link != old) link = &(*link)->next;
        if (!*link) continue;
        *link = entry;
        if (may_reorder) putHomeEntriesFirst(bucket);
        return;
    }
    serverPanic("An element is not in its table");
}

void numaWalkElement(robj *val, void *element) {
    dictEntry *entry = element;
    sds string;
    if (val->type == OBJ_ZSET) numaWalkMember(((zset *)val->ptr)->zsl, entry);
    else if ((string = walkString(dictGetKey(entry)))) entry->key = string;
    if (val->type == OBJ_HASH && (string = walkString(dictGetVal(entry)))) entry->v.val = string;
    dictEntry *moved = numaWalkAlloc(entry);
    if (moved || numa_walk->purpose != NUMA_COMPACTING)
        relink(dictOf(val), entry, moved ? moved : entry, val->type != OBJ_HASH || !orderMatters());
}

/* ---- The order of a sorted set ---- */

const zskiplistNode *numaRankOf(const robj *val, const void *element) {
    return val->type == OBJ_ZSET ? nodeOf(element) : NULL;
}

const zskiplistNode *numaRankAtEnd(const robj *val, numaEnd end) {
    if (val->type != OBJ_ZSET) return NULL;
    const zskiplist *zsl = ((zset *)val->ptr)->zsl;
    return end == NUMA_HEAD ? zsl->header->level[0].forward : zsl->tail;
}

sds numaRankName(const zskiplistNode *rank) {
    return rank->ele;
}
