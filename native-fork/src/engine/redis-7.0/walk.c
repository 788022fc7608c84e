/* Walking every allocation of a key, to move, compact or measure it.
 *
 * Redis's defragmenter knows each type's pointers and repairs their back-pointers,
 * and gets every new address from activeDefragAlloc(). While a walk is open that
 * function asks numaWalkAlloc() instead. The contract is the defragmenter's: NULL
 * means not moved; otherwise the old pointer is dead. */

#include "memory/relocate.h"
#include "engine/engine.h"
#include "engine/key_counts.h"
#include "engine/modules.h"
#include "engine/walk_parts.h"
#include "engine/redis-7.0/defragmenter.h"
#include "engine/redis-7.0/find.h"
#include "engine/redis-7.0/members.h"
#include "cluster.h"

#define REHASH_STEP 4

enum { STAGE_START, STAGE_TABLES, STAGE_ELEMENTS };

/* ---- The shell: name, entry and expiry ---- */

static void walkName(const numaKey *key) {
    sds name = numaKeyName(key);
    dict *expires = key->db->expires;
    uint64_t hash = dictSize(expires) ? dictHashKey(expires, name) : 0;
    int from = numaArenaOf(name);
    long ignored = 0;

    sds moved = activeDefragSds(name);
    if (dictSize(expires)) replaceSatelliteDictKeyPtrAndOrDefragDictEntry(expires, name, moved, hash, &ignored);
    if (!moved) return;
    key->entry->key = moved;
    if (from == numaArenaOf(moved)) return;
    numaKeyLeft(from);
    numaKeyArrived(numaArenaOf(moved));
}

void numaWalkShell(numaKey *key) {
    if (numaWalkMustSkip(key)) return;
    walkName(key);

    dictEntry **link = key->bucket;
    while (*link != key->entry) link = &(*link)->next;
    dictEntry *moved = activeDefragAlloc(key->entry);
    if (!moved) return;
    key->entry = *link = moved;
    if (server.cluster_enabled) slotToKeyReplaceEntry(moved, key->db);
    numaOrderChain(key);
}

/* ---- Values. Each returns 1 when done and 0 when the slice is over. ---- */

/* The buckets that have been emptied are given back on the way, or freeing the table would take long. */
static int rehashStep(dict *d) {
    const unsigned long per_chunk = NUMA_CHUNK_BYTES / sizeof(dictEntry *), chunk = d->rehashidx / per_chunk;
    if (!dictRehash(d, REHASH_STEP)) return 0;
    if (d->rehashidx / per_chunk > chunk) numaDropPages(d->ht_table[0] + chunk * per_chunk, NUMA_CHUNK_BYTES);
    return 1;
}

/* Copying a table of a million buckets would take many slices' time, so it is
 * rehashed into a new one of the same size, which the dict copes with between slices. */
static int walkTables(dict *d, numaCursor *cursor) {
    const numaWalk *walk = numa_walk;
    size_t size = DICTHT_SIZE(d->ht_size_exp[0]) * sizeof(dictEntry *);
    int by_rehashing = walk->deadline != NUMA_NO_DEADLINE && walk->purpose != NUMA_COMPACTING &&
                       dictSlots(d) * sizeof(dictEntry *) > NUMA_CHUNK_BYTES && !d->pauserehash && !hasActiveChildProcess();

    if (by_rehashing && !dictIsRehashing(d) && numaArenaOf(d->ht_table[0]) != walk->arena) {
        NUMA_SCOPE(walk->arena);
        dictEntry **table = ztrycalloc(size);
        if (table && numaArenaOf(table) == walk->arena) {
            d->ht_table[1] = table;
            d->ht_size_exp[1] = d->ht_size_exp[0];
            d->ht_used[1] = 0;
            d->rehashidx = 0;
            numa_walk->bytes += size;
            numaCursorSetSpareTable(cursor, size);
        } else {
            zfree(table);
        }
    }
    if (by_rehashing && dictIsRehashing(d)) {
        while (rehashStep(d)) if (numaWalkShouldStop()) return 0;
        /* That may have been the dict's own rehash, into a table on the old node. */
        if (!dictIsRehashing(d)) return walkTables(d, cursor);
    }
    numaCursorSetSpareTable(cursor, 0);
    dictDefragTables(d);
    return 1;
}

static int walkDict(robj *o, dict *d, long (*scan)(robj *, unsigned long *), numaCursor *cursor) {
    if (cursor->stage != STAGE_ELEMENTS) {
        cursor->stage = STAGE_TABLES;
        if (!walkTables(d, cursor)) return 0;
        cursor->stage = STAGE_ELEMENTS;
    }
    if (numa_walk->part == NUMA_ALL_BUT_BLOCKS) return 1;
    do scan(o, &cursor->position);
    while (cursor->position && !numaWalkShouldStop());
    return !cursor->position;
}

static void walkMember(void *zsl, const dictEntry *entry) {
    numaWalkMember(zsl, (dictEntry *)entry);
}

static long scanSortedSet(robj *o, unsigned long *position) {
    zset *zs = o->ptr;
    *position = dictScan(zs->dict, *position, walkMember, defragDictBucketCallback, zs->zsl);
    return 0;
}

static int walkSortedSet(robj *o, numaCursor *cursor) {
    zset *zs = o->ptr;
    if (cursor->stage == STAGE_START) {
        NUMA_WALK_POINTER(zs->zsl);
        NUMA_WALK_POINTER(zs->zsl->header);
        NUMA_WALK_POINTER(zs->dict);
    }
    return walkDict(o, zs->dict, scanSortedSet, cursor);
}

static int walkModule(const numaKey *key, numaCursor *cursor) {
    robj name, *o = numaKeyValue(key);
    long ignored = 0;
    long long also_ignored = 0;
    initStaticStringObject(name, numaKeyName(key));

    if (!numaModuleWalkGoesOn(&cursor->module_walk)) {
        numaCursorReset(cursor);
        return 0;
    }
    if (cursor->stage == STAGE_START && moduleDefragValue(&name, o, &ignored, key->db->id)) return 1;
    cursor->stage = STAGE_ELEMENTS;
    do {
        /* Modules read the wall clock. */
        long long left = (long long)(numa_walk->deadline - getMonotonicUs());
        long long endtime = numa_walk->deadline == NUMA_NO_DEADLINE ? 0 : ustime() + max(left, 1);
        if (!moduleLateDefrag(&name, o, &cursor->position, endtime, &also_ignored, key->db->id)) return 1;
    } while (!numaPast(numa_walk->deadline));
    return 0;
}

/* Walks the header and the value from where 'cursor' says. A value that has
 * other owners is left alone: they hold its address. */
static int walkValue(const numaKey *key, numaCursor *cursor) {
    robj *o = numaKeyValue(key);
    if (o->refcount != 1 || numaWalkMustSkip(key)) return 1;
    if (numaIsPacked(o)) {
        numaWalkRecord(&o->ptr);
        NUMA_WALK_POINTER(key->entry->v.val);
        return 1;
    }
    if (cursor->stage == STAGE_START) {
        long ignored = 0;
        robj *moved = activeDefragStringOb(o, &ignored);
        if (moved) key->entry->v.val = o = moved;
    }

    if (o->type == OBJ_STRING) return 1;
    if (o->type == OBJ_MODULE) return numaWalkModuleValue(key, &o->ptr, cursor, walkModule);
    if (cursor->stage == STAGE_START) NUMA_WALK_POINTER(o->ptr);
    switch (o->encoding) {
    case OBJ_ENCODING_LISTPACK:
    case OBJ_ENCODING_INTSET: return 1;
    case OBJ_ENCODING_HT: return walkDict(o, o->ptr, o->type == OBJ_HASH ? scanLaterHash : scanLaterSet, cursor);
    case OBJ_ENCODING_SKIPLIST: return walkSortedSet(o, cursor);
    case OBJ_ENCODING_QUICKLIST: return numaWalkList(&o->ptr, cursor);
    case OBJ_ENCODING_STREAM: return numaWalkStream(o->ptr, cursor);
    default: serverPanic("Unknown encoding");
    }
}

/* Our walks are no part of the defragmenter's statistics. */
int numaWalkValue(numaKey *key, numaCursor *cursor) {
    long long scanned = server.stat_active_defrag_scanned;
    int done = walkValue(key, cursor);
    server.stat_active_defrag_scanned = scanned;
    return done;
}
