/* Reads of records. Those who want the same record share one read, and its bytes are kept for a moment
 * after the last of them has ended it, so what was fetched ahead is found when it is needed. */

#ifndef NUMA_STORE_READS_H
#define NUMA_STORE_READS_H

#include "store/store.h"

typedef struct numaRead numaRead;

/* It stays good until it is ended, whatever becomes of the record. If it 'may_give_up',
 * it fails at once where it would have to queue for a device that hangs. */
numaRead *numaBeginRead(numaStored stored, int may_give_up);
void numaEndRead(numaRead *read);
int numaReadIsDone(const numaRead *read);

/* Blocks until it is done, or, if it 'may_give_up', until the device hangs. Returns why it failed, or NULL. */
const char *numaAwaitRead(numaRead *read, int may_give_up);
const void *numaBytesRead(const numaRead *read, size_t *length);

/* Blocks to read a stretch of the log in one go, for the reads that follow. One of no length drops it. */
void numaReadAhead(numaExtent stretch);

/* ---- For the store itself ---- */

void numaPrepareReads(numaChecksummer *checksum);
uint32_t numaChecksumOf(const void *bytes, size_t length);
void numaAgeReads(void);
void numaDropEndedReads(void);

#endif
