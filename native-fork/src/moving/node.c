#include "memory/relocate.h"
#include "compression/dictionaries.h"
#include "compression/groups.h"
#include "engine/packed_values.h"
#include "heat/kinds.h"
#include "moving/node.h"
#include "moving/string_copy.h"
#include "moving/unpacked.h"

/* ---- Plain memory ---- */

static int copyAllocations(numaKey *key, numaCursor *cursor) {
    int is_sliced_string = numa_walk->deadline != NUMA_NO_DEADLINE && numaIsString(numaKeyValue(key));
    if (is_sliced_string && !numaCopyString(key, numa_walk->deadline)) return 0;
    numaWalkShell(key);
    return numaWalkValue(key, cursor);
}

/* ---- The compressed node: memory whose values are packed if that pays.
 * Each kind of key is a group. ---- */

#define PAYING_SHARE 0.875
#define QUICK_BYTES (24 * 1024) /* A larger value also gains little from a dictionary. */

_Static_assert(NUMA_KINDS <= NUMA_GROUPS, "each kind needs a group");

static int groupOf(const numaKind *kind) {
    int count, group = kind - numaKinds(&count);
    numaNameGroup(group, kind->id);
    return group;
}

int numaIsWorthPackingAgain(const numaKey *key) {
    const robj *val = numaKeyValue(key);
    return numaMayPackBetter(numaIsPacked(val) ? numaRecordOf(val) : NULL, groupOf(numaKindOf(key->entry))) &&
           numaKeySize(key->db, key->entry) <= QUICK_BYTES && numaPackingObstacle(key) == NUMA_PACKABLE;
}

void numaOfferAsSample(numaKey *key, void *context) {
    UNUSED(context);
    const robj *val = numaKeyValue(key);
    if (numaIsPacked(val)) numaOfferStoredSample(numaRecordOf(val), groupOf(numaKindOf(key->entry)));
}

/* Only values that have just come speak for their group: those that are packed again are its worst. */
static numaRecord *makeRecord(const numaKey *key, const numaRecord *old) {
    numaPlain plain;
    size_t frame_bytes;
    if (!numaPlainOf(key, &plain)) return NULL;
    size_t most_bytes = old ? numaRecordBytes(old) - 1 : numa_debug_pack_all ? SIZE_MAX : (size_t)(plain.held_bytes * PAYING_SHARE);
    NUMA_SCOPE(numa_walk->arena);
    if (numa_walk->purpose == NUMA_REPACKING) return numaMakeRecord(&plain, groupOf(numaKindOf(key->entry)), most_bytes, &frame_bytes);
    return numaPackInGroup(&plain, groupOf(numaMeetKey(key->entry)), most_bytes);
}

static int mayPackNow(const numaKey *key, numaCursor *cursor) {
    if (numa_walk->purpose == NUMA_COMPACTING || cursor->was_offered_to_pack) return 0;
    cursor->was_offered_to_pack = 1;
    numaObstacle obstacle = numaPackingObstacle(key);
    if (obstacle == NUMA_IN_USE) numaPackLater(key->db, key->entry);
    return obstacle == NUMA_PACKABLE;
}

static void pack(const numaKey *key) {
    robj *val = numaKeyValue(key);
    if (numaIsPacked(val) && numa_walk->purpose != NUMA_REPACKING) return;

    numaRecord *old = numaIsPacked(val) ? numaUnpack(val) : NULL;
    monotime began = getMonotonicUs();
    numaRecord *record = makeRecord(key, old);
    if (record || old) numaStoreRecord(val, record ? record : old);
    if (!record) return;
    if (old) numaFreeRecord(old);
    numa_walk->bytes += numaHeldBytesOf(record);
    numaCountCodecTime(&numa_codec_stats.pack, numaHeldBytesOf(record), began);
}

static int packAndCopy(numaKey *key, numaCursor *cursor) {
    if (numa_compression_is_on && mayPackNow(key, cursor)) pack(key);
    return copyAllocations(key, cursor);
}

static void unpack(numaKey *key) {
    if (!numaIsPacked(numaKeyValue(key))) return;
    NUMA_SCOPE(numa_walk->arena == NUMA_HOME ? NUMA_STAY_HOME : numa_walk->arena);
    numaRecord *record = numaUnpack(numaKeyValue(key));
    numa_walk->bytes += numaHeldBytesOf(record);
    numaDropRecord(record);
}

/* ---- The disk node: memory whose values are in the store ---- */

int numa_disk_refused_values;

static void store(const numaKey *key) {
    robj *val = numaKeyValue(key);
    numaPlain plain;
    monotime began = getMonotonicUs();
    if (numaIsOnDisk(val) || (!numaIsPacked(val) && (!numaPlainOf(key, &plain) || !plain.length))) return;
    NUMA_SCOPE(numa_walk->arena);
    numaRecord *stub = numaIsPacked(val) ? numaMakeStubOfRecord(numaRecordOf(val)) : numaMakeStub(&plain);
    numa_disk_refused_values |= !stub;
    if (!stub) return;
    numaStoreRecord(val, stub);
    numa_walk->bytes += numaHeldBytesOf(stub);
    numaCountCodecTime(&numa_disk_codec_stats.pack, numaHeldBytesOf(stub), began);
}

static int storeAndCopy(numaKey *key, numaCursor *cursor) {
    if (numa_disk_is_on && mayPackNow(key, cursor)) store(key);
    return copyAllocations(key, cursor);
}

static numaRead *fetch(const numaKey *key) {
    return numaIsOnDisk(numaKeyValue(key)) ? numaBeginRead(numaStoredOf(numaRecordOf(numaKeyValue(key))), 1) : NULL;
}

const numaNodeType *numaTypeOfNode(const numaNode *node) {
    static const numaNodeType
        plain_memory = {.write = copyAllocations},
        compressed = {.write = packAndCopy, .read = unpack, .quick_bytes = QUICK_BYTES},
        disk = {.write = storeAndCopy, .read = unpack, .quick_bytes = QUICK_BYTES, .fetch = fetch, .takes_records = 1};
    return !node->host ? &plain_memory : node == numa.disk ? &disk : &compressed;
}
