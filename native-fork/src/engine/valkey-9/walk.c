/* Walking every allocation of a key, to move, compact or measure it. While a walk is open,
 * activeDefragAlloc() asks numaWalkAlloc(), which is how modules' values take part. */

#include "memory/relocate.h"
#include "engine/key_counts.h"
#include "engine/modules.h"
#include "engine/walk_parts.h"
#include "engine/valkey-9/objects.h"
#include "engine/valkey-9/walk_tables.h"

enum { STAGE_START, STAGE_LATER };

/* ---- The shell: the object, with the name, the expiry and a short value ---- */

static void repoint(const numaKey *key, kvstore *store, robj *moved) {
    serverAssert(hashtableReplaceReallocatedEntry(kvstoreGetHashtable(store, key->slot), key->entry, moved));
}

static void replaceObject(numaKey *key, robj *moved) {
    repoint(key, key->db->keys, moved);
    if (objectGetExpire(moved) != EXPIRY_NONE) repoint(key, key->db->expires, moved);
    if (moved->type == OBJ_HASH && hashTypeHasVolatileFields(moved)) repoint(key, key->db->keys_with_volatile_items, moved);
    key->entry = moved;
}

/* A reply that is on its way, or a command's argument, holds the string's address. It keeps
 * the old object and the key gets a copy: a hot key might otherwise never be free to move. */
static void copySharedString(numaKey *key) {
    robj *o = key->entry;
    sds buffer = numaStringBuffer(o);
    if (numa_walk->purpose == NUMA_COMPACTING || o->type != OBJ_STRING) return;
    if (numaArenaOf(o) == numa_walk->arena && (!buffer || numaArenaOf(buffer) == numa_walk->arena)) return;
    /* A large one is copied in slices, unless the caller is waiting for all of it. */
    int may_be_sliced = numa_walk->deadline != NUMA_NO_DEADLINE || numa_walk->purpose == NUMA_PLACING;
    if (buffer && sdslen(buffer) > NUMA_CHUNK_BYTES && may_be_sliced) return;
    replaceObject(key, numaStoreObjectOn(numa_walk->arena, o, objectGetKey(o), objectGetExpire(o)));
    numa_walk->bytes += numaKeySize(key->db, key->entry);
}

int numaIsFreeToMove(const robj *val) {
    return numaIsString(val) || !numaHasOtherOwners(val);
}

int numaSwapStringBuffer(numaKey *key, sds buffer) {
    robj *old = key->entry;
    if (!numaHasOtherOwners(old)) {
        objectSetVal(old, buffer);
        return 1;
    }
    numaCountAsUsed(zmalloc_size(sdsAllocPtr(buffer)));
    robj *copy = numaStoreObjectOn(numa_walk->arena, createObject(OBJ_STRING, buffer), objectGetKey(old), objectGetExpire(old));
    copy->lru = old->lru;
    copy->heat = old->heat;
    replaceObject(key, copy);
    decrRefCount(old);
    return 0;
}

static int isHeld(const robj *o) {
    return numaHasOtherOwners(o) && numa_walk->purpose != NUMA_MEASURING;
}

void numaWalkShell(numaKey *key) {
    if (numaWalkMustSkip(key)) return;
    if (isHeld(key->entry)) {
        copySharedString(key);
        return;
    }
    int from = numaArenaOf(key->entry);
    robj *moved = numaWalkAlloc(key->entry);
    if (!moved) return;
    replaceObject(key, moved);
    if (from == numaArenaOf(moved)) return;
    numaKeyLeft(from);
    numaKeyArrived(numaArenaOf(moved));
}

/* ---- Values. Each returns 1 when done and 0 when the slice is over. ---- */

static void walkStringBuffer(robj *o) {
    sds moved = numaStringBuffer(o) ? numaWalkSds(o->val_ptr) : NULL;
    if (moved) o->val_ptr = moved;
}

/* For a string that a module holds. One with a name in it counts among its node's keys, and stays. */
robj *numaWalkString(robj *o) {
    walkStringBuffer(o);
    return o->hasembkey ? NULL : numaWalkAlloc(o);
}

static int walkModule(const numaKey *key, numaCursor *cursor) {
    robj name, *o = key->entry;
    initStaticStringObject(name, numaKeyName(key));

    if (!numaModuleWalkGoesOn(&cursor->module_walk)) {
        numaCursorReset(cursor);
        return 0;
    }
    if (cursor->stage == STAGE_START && moduleDefragValue(&name, o, key->db->id)) return 1;
    cursor->stage = STAGE_LATER;
    do {
        if (!moduleLateDefrag(&name, o, &cursor->position, numa_walk->deadline, key->db->id)) return 1;
    } while (!numaPast(numa_walk->deadline));
    return 0;
}

int numaWalkValue(numaKey *key, numaCursor *cursor) {
    robj *o = key->entry;
    if (isHeld(o) || numaWalkMustSkip(key)) return 1;
    if (numaIsPacked(o)) numaWalkRecord(&o->val_ptr);
    else if (o->type == OBJ_STRING) walkStringBuffer(o);
    if (numaIsPacked(o) || o->type == OBJ_STRING) return 1;
    if (o->type == OBJ_MODULE) return numaWalkModuleValue(key, &o->val_ptr, cursor, walkModule);
    if (cursor->stage == STAGE_START) NUMA_WALK_POINTER(o->val_ptr);
    switch (o->encoding) {
    case OBJ_ENCODING_LISTPACK:
    case OBJ_ENCODING_INTSET: return 1;
    case OBJ_ENCODING_HASHTABLE: return o->type == OBJ_HASH ? numaWalkHash(o, cursor) : numaWalkSet(o, cursor);
    case OBJ_ENCODING_SKIPLIST: return numaWalkSortedSet(o, cursor);
    case OBJ_ENCODING_QUICKLIST: return numaWalkList(&o->val_ptr, cursor);
    case OBJ_ENCODING_STREAM: return numaWalkStream(o->val_ptr, cursor);
    default: serverPanic("Unknown encoding");
    }
}
