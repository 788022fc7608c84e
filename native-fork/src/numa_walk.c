/* Walking every allocation of a key, to move, compact or measure it.
 *
 * Redis's defragmenter knows each type's pointers and repairs their back-pointers,
 * and gets every new address from activeDefragAlloc(). While a walk is open that
 * function asks numaWalkAlloc() instead. The contract is the defragmenter's: NULL
 * means not moved; otherwise the old pointer is dead.
 *
 * This file and numa_walk_stream.c are what depends on Redis's version. */

#include "numa_defrag.h"
#include "cluster.h"

#define STEPS_PER_CLOCK_READ 16
#define BYTES_PER_CLOCK_READ (32 * 1024)
#define REHASH_STEP 4
#define POISON 0xdb

/* A list has room for several bookmarks, but deleting a node repairs only one of
 * those on it. So we share the defragmenter's, which rests while we have a key in hand. */
#define BOOKMARK "_AD"

enum { STAGE_START, STAGE_TABLES, STAGE_ELEMENTS };

numaWalk *numa_walk;
unsigned long numa_walks;

void numaWalkBegin(numaWalk *walk, numaPurpose purpose, int arena, monotime deadline) {
    *walk = (numaWalk){
        .purpose = purpose, .arena = arena, .deadline = deadline,
        .outer_scanned = server.stat_active_defrag_scanned, .outer_scope = numaEnterScope(NUMA_STAY_HOME)};
    numa_walk = walk;
    numa_walks++;
}

void numaWalkEnd(void) {
    server.stat_active_defrag_scanned = numa_walk->outer_scanned;
    numaLeaveScope(&numa_walk->outer_scope);
    numa_walk = NULL;
}

/* Never true before some work is done, so every slice makes progress. */
int numaWalkShouldStop(void) {
    numaWalk *walk = numa_walk;
    if (++walk->steps % STEPS_PER_CLOCK_READ && walk->bytes - walk->checked_bytes < BYTES_PER_CLOCK_READ) return 0;
    walk->checked_bytes = walk->bytes;
    return numaPast(walk->deadline);
}

/* ---- One allocation ---- */

void numaRetireCopy(void *ptr, size_t usable, int cached) {
    if (numa_config.debug_poison) memset(ptr, POISON, usable);
    numaFreeCopy(ptr, usable, cached);
}

static inline void *replaceWith(void *copy, void *ptr, size_t size, int cached) {
    if (!copy) return NULL;
    memcpy(copy, ptr, size);
    numaRetireCopy(ptr, size, cached);
    return copy;
}

/* jemalloc fills its lowest slab with room first. Moving every block of the other
 * part-full slabs therefore packs an arena in one pass, where the defragmenter's
 * hint, which takes only the emptier half, needs several. */
static void *compactAlloc(void *ptr, size_t size) {
    size_t slab_size = numaArenaSparseSlabSize(ptr);
    void *copy = slab_size ? numaAllocCopy(numaArenaOf(ptr), size, 0) : NULL;
    if (copy && (size_t)llabs((long long)((intptr_t)copy - (intptr_t)ptr)) < slab_size) {
        numaFreeCopy(copy, size, 0);
        return NULL;
    }
    return replaceWith(copy, ptr, size, 0);
}

void *numaWalkAlloc(void *ptr) {
    numaWalk *walk = numa_walk;
    if (!ptr) return NULL;
    if (walk->purpose <= NUMA_PLACING && numaArenaOf(ptr) == walk->arena) return NULL;

    size_t size = zmalloc_size(ptr);
    void *moved = NULL;
    if (walk->purpose == NUMA_MEASURING) walk->layout[numaArenaOf(ptr)] += size;
    else if (walk->purpose == NUMA_COMPACTING) moved = compactAlloc(ptr, size);
    else moved = replaceWith(numaAllocCopy(walk->arena, size, 1), ptr, size, 1);
    if (moved) walk->bytes += size;
    return moved;
}

/* For Redis's own defragmentation, which must keep an allocation on its node. */
void *numaDefragFarAlloc(void *ptr) {
    size_t size = zmalloc_size(ptr);
    return replaceWith(numaAllocCopy(numaArenaOf(ptr), size, 0), ptr, size, 0);
}

/* ---- The shell: name, entry and expiry ---- */

static void walkName(const numaKey *key) {
    sds name = numaKeyName(key);
    dict *expires = key->db->expires;
    uint64_t hash = dictSize(expires) ? dictHashKey(expires, name) : 0;
    numaNode *from = numaNodeOf(name);
    long ignored = 0;

    sds moved = activeDefragSds(name);
    if (dictSize(expires)) replaceSatelliteDictKeyPtrAndOrDefragDictEntry(expires, name, moved, hash, &ignored);
    if (!moved) return;
    key->entry->key = moved;
    if (from == numaNodeOf(moved)) return;
    if (from != numaHome()) atomicDecr(from->keys, 1);
    if (numaIsFar(moved)) atomicIncr(numaNodeOf(moved)->keys, 1);
}

void numaWalkShell(numaKey *key) {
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

/* Copying a table of a million buckets would take many slices' time, so it is
 * rehashed into a new one of the same size, which the dict copes with between slices. */
static int walkTables(dict *d) {
    const numaWalk *walk = numa_walk;
    size_t size = DICTHT_SIZE(d->ht_size_exp[0]) * sizeof(dictEntry *);
    int by_rehashing = walk->deadline != NUMA_NO_DEADLINE && walk->purpose != NUMA_COMPACTING &&
                       dictSlots(d) * sizeof(dictEntry *) > NUMA_CHUNK_BYTES && !d->pauserehash;

    if (by_rehashing && !dictIsRehashing(d) && numaArenaOf(d->ht_table[0]) != walk->arena &&
        !overMaxmemoryAfterAlloc(size)) /* A move must not evict. */
    {
        NUMA_SCOPE(walk->arena);
        dictEntry **table = ztrycalloc(size);
        if (table && numaArenaOf(table) == walk->arena) {
            d->ht_table[1] = table;
            d->ht_size_exp[1] = d->ht_size_exp[0];
            d->ht_used[1] = 0;
            d->rehashidx = 0;
            numa_walk->bytes += size;
        } else {
            zfree(table);
        }
    }
    if (by_rehashing && dictIsRehashing(d)) {
        while (dictRehash(d, REHASH_STEP)) if (numaWalkShouldStop()) return 0;
        /* That may have been the dict's own rehash, into a table on the old node. */
        if (!dictIsRehashing(d)) return walkTables(d);
    }
    dictDefragTables(d);
    return 1;
}

static int walkDict(robj *o, dict *d, long (*scan)(robj *, unsigned long *), numaCursor *cursor) {
    if (cursor->stage != STAGE_ELEMENTS) {
        cursor->stage = STAGE_TABLES;
        if (!walkTables(d)) return 0;
        cursor->stage = STAGE_ELEMENTS;
    }
    do scan(o, &cursor->position);
    while (cursor->position && !numaWalkShouldStop());
    return !cursor->position;
}

static int walkSortedSet(robj *o, numaCursor *cursor) {
    zset *zs = o->ptr;
    if (cursor->stage == STAGE_START) {
        NUMA_WALK_POINTER(zs->zsl);
        NUMA_WALK_POINTER(zs->zsl->header);
        NUMA_WALK_POINTER(zs->dict);
    }
    return walkDict(o, zs->dict, scanLaterZset, cursor);
}

void numaRepointBookmarks(quicklist *ql, const quicklistNode *from, quicklistNode *to) {
    for (unsigned i = 0; i < ql->bookmark_count; i++)
        if (ql->bookmarks[i].node == from) ql->bookmarks[i].node = to;
}

/* The bookmark is on the next node to move, and goes away if the list ends there. */
static int walkList(robj *o, numaCursor *cursor) {
    int resuming = cursor->stage != STAGE_START;
    quicklist *ql = o->ptr;
    quicklistNode *node = resuming ? quicklistBookmarkFind(ql, BOOKMARK) : ql->head;

    while (node) {
        activeDefragQuickListNode(ql, &node);
        node = node->next;
        if (node && numaWalkShouldStop() && quicklistBookmarkCreate(&ql, BOOKMARK, node)) {
            o->ptr = ql;
            cursor->stage = STAGE_ELEMENTS;
            return 0;
        }
    }
    if (resuming) quicklistBookmarkDelete(ql, BOOKMARK);
    return 1;
}

static int walkModule(const numaKey *key, numaCursor *cursor) {
    robj name, *o = numaKeyValue(key);
    long ignored = 0;
    long long also_ignored = 0;
    initStaticStringObject(name, numaKeyName(key));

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
int numaWalkValue(const numaKey *key, numaCursor *cursor) {
    robj *o = numaKeyValue(key);
    if (o->refcount != 1) return 1;
    if (cursor->stage == STAGE_START) {
        long ignored = 0;
        robj *moved = activeDefragStringOb(o, &ignored);
        if (moved) key->entry->v.val = o = moved;
    }

    if (o->type == OBJ_STRING) return 1;
    if (o->type == OBJ_MODULE) return walkModule(key, cursor);
    if (cursor->stage == STAGE_START) NUMA_WALK_POINTER(o->ptr);
    switch (o->encoding) {
    case OBJ_ENCODING_LISTPACK:
    case OBJ_ENCODING_INTSET: return 1;
    case OBJ_ENCODING_HT: return walkDict(o, o->ptr, o->type == OBJ_HASH ? scanLaterHash : scanLaterSet, cursor);
    case OBJ_ENCODING_SKIPLIST: return walkSortedSet(o, cursor);
    case OBJ_ENCODING_QUICKLIST: return walkList(o, cursor);
    case OBJ_ENCODING_STREAM: return numaWalkStream(o->ptr, cursor);
    default: serverPanic("Unknown encoding");
    }
}

void numaCursorReset(numaCursor *cursor) {
    sdsfree(cursor->entry_id);
    sdsfree(cursor->group);
    sdsfree(cursor->consumer);
    *cursor = (numaCursor){0};
}
