/* Which elements of a large collection each command touches: so whether its hit was near,
 * and which elements are to come near. See heat/collections.h. */

#ifndef NUMA_MOVING_TOUCHES_H
#define NUMA_MOVING_TOUCHES_H

#include "engine/engine.h"

/* For each hit on a value with a table, once it has been counted on the key's node. Returns the arena
 * of the key's hit before this one, which must stand in for it in samples. */
int numaNoteCollectionHit(numaDb *db, const numaEntry *entry);
int numaHasLargeCollections(void); /* In use lately. */

#endif
