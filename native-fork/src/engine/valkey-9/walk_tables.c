/* Walking sets, sorted sets and hashes. The defragmenter's walk of a hash keeps its place in
 * statics and copies a table whatever its size, so these keep theirs in the cursor. */

#include "memory/relocate.h"
#include "engine/walk_parts.h"
#include "engine/valkey-9/buckets.h"
#include "engine/valkey-9/field_expiries.h"
#include "engine/valkey-9/walk_tables.h"
#include "entry.h"

/* The cursor's 'stage' says which part of the value we are in, and its 'group_stage' which part of a table. */
enum { STAGE_ELEMENTS = 1, STAGE_EXPIRIES };
enum { TABLE_ARRAY, TABLE_BUCKETS };

/* Copying a table of a million buckets would take many slices' time, so it is rehashed
 * into a new one of the same size, which the table copes with between slices. */
static int walkArray(hashtable *ht, numaCursor *cursor) {
    const numaWalk *walk = numa_walk;
    int by_rehashing = walk->deadline != NUMA_NO_DEADLINE && walk->purpose != NUMA_COMPACTING &&
                       hashtableBuckets(ht) * HASHTABLE_BUCKET_SIZE > NUMA_CHUNK_BYTES &&
                       !hashtableIsRehashingPaused(ht) && !hasActiveChildProcess();
    size_t size;
    const void *array = numaTableArray(ht, &size);

    if (by_rehashing && !hashtableIsRehashing(ht) && numaArenaOf(array) != walk->arena) {
        NUMA_SCOPE(walk->arena);
        void *copy = ztrycalloc(size);
        if (copy && numaArenaOf(copy) == walk->arena) {
            numaTableRehashInto(ht, copy);
            numa_walk->bytes += size;
            numaCursorSetSpareTable(cursor, size);
        } else {
            zfree(copy);
        }
    }
    if (by_rehashing && hashtableIsRehashing(ht)) {
        while (numaTableRehashStep(ht)) if (numaWalkShouldStop()) return 0;
        /* That may have been the table's own rehash, into an array on the old node. */
        return walkArray(ht, cursor);
    }
    numaCursorSetSpareTable(cursor, 0);
    return 1;
}

/* hashtableDefragTables() shows the header first, which we have walked already. */
static const hashtable *header_walked;

static void *walkAllButHeader(void *ptr) {
    return ptr == header_walked ? NULL : numaWalkAlloc(ptr);
}

/* The caller has walked the header. New buckets are allocated on its node. */
static int walkTable(hashtable *ht, hashtableScanFunction walk_element, void *context, numaCursor *cursor) {
    if (numa_walk->part == NUMA_ALL_BUT_BLOCKS) walk_element = NULL;
    if (cursor->group_stage == TABLE_ARRAY) {
        if (!walkArray(ht, cursor)) return 0;
        header_walked = ht;
        hashtableDefragTables(ht, walkAllButHeader);
        cursor->group_stage = TABLE_BUCKETS;
    }
    do cursor->position = hashtableScanDefrag(ht, cursor->position, walk_element, context, numaWalkAlloc, HASHTABLE_SCAN_EMIT_REF);
    while (cursor->position && !numaWalkShouldStop());
    if (cursor->position) return 0;
    cursor->group_stage = TABLE_ARRAY;
    return 1;
}

/* ---- Sets ---- */

static void walkMember(void *context, void *ref) {
    UNUSED(context);
    sds moved = numaWalkSds(*(sds *)ref);
    if (moved) *(sds *)ref = moved;
}

int numaWalkSet(robj *o, numaCursor *cursor) {
    cursor->stage = STAGE_ELEMENTS;
    return walkTable(objectGetVal(o), walkMember, NULL, cursor);
}

/* ---- Sorted sets ---- */

static int precedes(const zskiplistNode *a, const zskiplistNode *b) {
    return a->score != b->score ? a->score < b->score : sdscmp(zslGetNodeElement(a), zslGetNodeElement(b)) < 0;
}

/* The old node is dead by now, so its address is only compared. */
static void walkSkiplistNode(void *context, void *ref) {
    zskiplist *zsl = context;
    const zskiplistNode *old = *(zskiplistNode **)ref;
    zskiplistNode *moved = numaWalkAlloc(*(void **)ref), *before = zslGetHeader(zsl);
    if (!moved) return;

    for (int level = zslGetHeight(zsl) - 1; level >= 0; level--) {
        struct zskiplistLevel *links = before->level;
        for (zskiplistNode *next; (next = links[level].forward) && next != old && precedes(next, moved); links = next->level)
            before = next;
        if (links[level].forward == old) links[level].forward = moved;
    }
    if (moved->level[0].forward) moved->level[0].forward->backward = moved;
    else zslSetTail(zsl, moved);
    *(zskiplistNode **)ref = moved;
}

int numaWalkSortedSet(robj *o, numaCursor *cursor) {
    zset *zs = objectGetVal(o);
    if (cursor->stage != STAGE_ELEMENTS) {
        NUMA_WALK_POINTER(zs->zsl);
        NUMA_WALK_POINTER(zs->ht);
        cursor->stage = STAGE_ELEMENTS;
    }
    return walkTable(zs->ht, walkSkiplistNode, zs->zsl, cursor);
}

/* ---- Hashes ---- */

static long long expiryOfField(const void *field) {
    return entryGetExpiry(field);
}

static void walkField(void *expiries, void *ref) {
    entry *old = *(entry **)ref, *moved = entryDefrag(old, numaWalkAlloc, numaWalkSds);
    if (!moved) return;
    *(entry **)ref = moved;
    long long expiry = entryGetExpiry(moved);
    if (expiry != EXPIRY_NONE) serverAssert(vsetUpdateEntry(expiries, expiryOfField, old, moved, expiry, expiry));
}

static void *walkTagged(void *tagged, void *untagged) {
    void *moved = numaWalkAlloc(untagged);
    return moved ? numaRetagExpiries(tagged, moved) : tagged;
}

/* The fields that expire at about one time. */
static int walkExpiryGroup(raxIterator *ri, void *context) {
    numaCursor *cursor = context;
    if (!numaIsResumingAt(ri, cursor->entry_id)) cursor->group_stage = TABLE_ARRAY, cursor->position = 0;
    void *table = numaExpiryTable(ri->data), *untagged = table ? table : numaExpiryVector(ri->data);
    if (cursor->group_stage == TABLE_ARRAY) {
        void *tagged = walkTagged(ri->data, untagged);
        if (tagged != ri->data) raxSetData(ri->node, ri->data = tagged);
    }
    return !table || walkTable(numaExpiryTable(ri->data), NULL, NULL, cursor);
}

static int walkExpiries(vset *expiries, numaCursor *cursor) {
    if (!vsetIsValid(expiries)) return 1;
    rax *tree = numaExpiryTree(*expiries);
    if (!tree) {
        *expiries = walkTagged(*expiries, numaExpiryVector(*expiries));
        return 1;
    }
    int done = numaWalkTree(&tree, &cursor->entry_id, walkExpiryGroup, cursor);
    *expiries = numaRetagExpiries(*expiries, tree);
    return done;
}

int numaWalkHash(robj *o, numaCursor *cursor) {
    hashtable *ht = objectGetVal(o);
    if (cursor->stage != STAGE_EXPIRIES) {
        cursor->stage = STAGE_ELEMENTS;
        /* The other type would hide the fields that have expired but are still there. */
        hashtableType *type = hashtableSetType(ht, &hashHashtableType);
        int done = walkTable(ht, walkField, hashtableMetadata(ht), cursor);
        hashtableSetType(ht, type);
        if (!done) return 0;
        cursor->stage = STAGE_EXPIRIES;
    }
    return numa_walk->part == NUMA_ALL_BUT_BLOCKS || walkExpiries(hashtableMetadata(ht), cursor);
}

void numaWalkReference(robj *o, void **ref) {
    if (o->type == OBJ_HASH) walkField(hashtableMetadata(objectGetVal(o)), ref);
    else if (o->type == OBJ_ZSET) walkSkiplistNode(((zset *)objectGetVal(o))->zsl, ref);
    else walkMember(NULL, ref);
}
