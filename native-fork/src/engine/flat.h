/* For the engines: what it takes to write a collection as one run of bytes, and to build it again. */

#ifndef NUMA_ENGINE_FLAT_H
#define NUMA_ENGINE_FLAT_H

#include "engine/engine.h"

/* Each returns 0 or NULL if it fails. The form of a value that has many blocks; never saved, so it may change. */
int numaWriteFlat(rio *out, robj *val);
robj *numaReadFlat(rio *in, int type, int encoding);

/* What a list holds, with the nodes that the engine has compressed at their full size. 0 for other values. */
size_t numaInflatedBytes(const robj *val);

/* A table that is caught in a rehash comes back in another order. So one that is small enough to be packed
 * finishes its rehash before a command sees it. 'val' may be any value that is not packed. */
#define NUMA_MAX_PACKED_ELEMENTS 8192
void numaFinishShortRehash(const robj *val);

/* ---- Each engine has the rest. ---- */

void numaSetContents(robj *val, void *contents);
int numaHasExpiringFields(robj *val);

/* A new object for a reader that has only the key's own, with the same name, expiry and clock. */
robj *numaLikeStored(robj *val, robj *stored);

/* In the format of RDB files. A list stays one of many blocks. */
int numaSaveValue(rio *out, robj *val);
robj *numaLoadValue(rio *in);

/* A hash or set that is a table. 'value' is NULL for a set. The visitor returns 0 to fail. */
typedef int numaElementVisitor(sds field, const char *value, size_t value_length, void *context);
int numaIsTable(int encoding);
int numaVisitElements(robj *val, numaElementVisitor *visit, void *context);
size_t numaBucketsOf(robj *val);

/* Rehashes a few elements of such a small table, if the engine allows that now. Returns whether to go on. */
int numaStepShortRehash(const robj *val);

/* Builds one with that many buckets. It lists its elements in the order in which they were added. */
robj *numaBeginTable(int type, size_t buckets);
void numaAddElement(robj *val, sds field, sds value);   /* Takes both over. */

#endif
