/* For the engines: how to call a module's data type without a stall or a broken promise. */

#ifndef NUMA_ENGINE_MODULES_H
#define NUMA_ENGINE_MODULES_H

#include "engine/engine.h"

/* 'type' only tells the types apart. */
size_t numaModuleValueBytes(const void *type, sds name, robj *val, int dbid);

/* Call it before each use of a defrag callback, with a 'walk' of 0 to begin. Returns 0 if that
 * walk may not go on, because another has begun since; it must then start again or end. */
int numaModuleWalkGoesOn(unsigned long *walk);

/* Runs the defrag callback from where 'cursor' says. Returns 1 when done and 0 when the slice is over. */
typedef int numaModuleWalker(const numaKey *key, numaCursor *cursor);

/* Does so, and notes in 'cursor' what came of it. 'holder' is the object's pointer to its moduleValue. */
int numaWalkModuleValue(const numaKey *key, void **holder, numaCursor *cursor, numaModuleWalker *walk_value);

#endif
