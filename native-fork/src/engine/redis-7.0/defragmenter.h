/* The parts of Redis's defrag.c that our walk drives. server.h does not declare them. */

#ifndef NUMA_DEFRAG_H
#define NUMA_DEFRAG_H

#include "engine/engine.h"

sds activeDefragSds(sds sdsptr);
long dictDefragTables(dict *d);
dictEntry *replaceSatelliteDictKeyPtrAndOrDefragDictEntry(dict *d, sds oldkey, sds newkey, uint64_t hash,
                                                          long *defragged);
long scanLaterHash(robj *ob, unsigned long *cursor);
long scanLaterSet(robj *ob, unsigned long *cursor);
void defragDictBucketCallback(dict *d, dictEntry **bucketref);

#endif
