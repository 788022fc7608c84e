/* Values whose contents are a record. The object itself stays, with its type, its clocks and its heat.
 * Its encoding says that it is packed, and its pointer is the record's with every bit inverted, so that
 * code which reads it by mistake crashes at once instead of answering with wrong data. */

#ifndef NUMA_ENGINE_PACKED_VALUES_H
#define NUMA_ENGINE_PACKED_VALUES_H

#include "compression/stub.h"
#include "engine/engine.h"

/* Why a value lies plain. Of these, numaPackingObstacle() cannot tell the last two. */
typedef enum {
    NUMA_PACKABLE, NUMA_TOO_SMALL, NUMA_TOO_LARGE, NUMA_MODULE_VALUE, NUMA_EXPIRING_FIELDS, NUMA_IN_USE,
    NUMA_INCOMPRESSIBLE, NUMA_OBSTACLES
} numaObstacle;

numaObstacle numaPackingObstacle(const numaKey *key);

static inline numaRecord *numaRecordOf(const robj *packed) {
    return numaValueBlock(packed);
}

static inline int numaIsOnDisk(const robj *val) {
    return numaIsPacked(val) && numaIsStub(numaRecordOf(val));
}

/* Whether a key on a hosted node is in the form that the node gives it. */
static inline int numaIsAtRest(const numaKey *key) {
    return numaKeyNode(key) == numa.disk ? numaIsOnDisk(numaKeyValue(key)) : numaIsPacked(numaKeyValue(key));
}

/* The bytes to pack, good until the next call or a change to the value. Returns 0 if they are too many. */
int numaPlainOf(const numaKey *key, numaPlain *plain);

/* Frees the contents of a value that has no other owner, and puts the record in their place. */
void numaStoreRecord(robj *val, numaRecord *record);

/* Rebuilds the contents, where the thread's scope says. The record is then the caller's, to drop or store again.
 * A value that is on disk should have been read: if it cannot be, the server stops rather than go on without it. */
numaRecord *numaUnpack(robj *val);
void numaDropRecord(numaRecord *record);    /* A stub too. */

/* Answers with an error. 'name' may be NULL. A replica that cannot apply a command synchronises anew. */
void numaRefuseUnread(client *c, const robj *name, const char *failure);
extern const char *numa_read_failure;       /* See numaReplyIfUnread(). */

/* Whether the contents still have the encoding that the record would give them. */
int numaIsEncodedAs(const robj *val, const numaRecord *record);

/* What the running command does with the values that it looks up. Whatever is not known to be harmless
 * may change them: a module, a script, serving a blocked client. */
typedef enum { NUMA_IGNORES_VALUES, NUMA_READS_VALUES, NUMA_MAY_CHANGE_VALUES } numaValueUse;
numaValueUse numaUseOfValues(void);

typedef struct numaCodecCost { long long values, bytes, time_us; } numaCodecCost;
typedef struct numaCodecStats { numaCodecCost pack, unpack; } numaCodecStats;
extern numaCodecStats numa_codec_stats, numa_disk_codec_stats;
void numaCountCodecTime(numaCodecCost *cost, size_t held_bytes, monotime began);

/* For tests: every value that can be packed is, at the first chance, whether or not that pays. */
extern int numa_debug_pack_all;

#endif
