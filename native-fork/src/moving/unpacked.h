/* No command meets a packed value: looking a key up unpacks it. The key stays on its node. */

#ifndef NUMA_MOVING_UNPACKED_H
#define NUMA_MOVING_UNPACKED_H

#include "engine/engine.h"

void numaUnpackForLookup(numaDb *db, numaEntry *entry, int flags);

/* ---- The queue of keys that lie plain on a hosted node, and are to be packed again ---- */

void numaPackLater(numaDb *db, const numaEntry *entry);
long numaUnpackedKeys(void);
long long numaUnpackedBytes(void);
int numaUnpackedKeysOverflow(void);
int numaUnpackedKeyIsDue(void);

/* Takes the oldest off the queue. Returns 0 if it is gone, or is still in use and has gone to the back. */
int numaNextUnpackedKey(numaKey *key);

void numaUnpackedKeysFollowSwap(int first_dbid, int second_dbid);

#endif
