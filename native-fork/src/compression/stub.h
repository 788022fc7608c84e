/* A record whose bytes are in the store. It has a record's header, and in place of the frame says where they are.
 * They are a frame if the value came packed. A value that came plain is stored so: disk is cheaper than time. */

#ifndef NUMA_COMPRESSION_STUB_H
#define NUMA_COMPRESSION_STUB_H

#include "compression/record.h"
#include "store/reads.h"

static inline int numaIsStub(const numaRecord *record) {
    return record->frame_bytes == 0;
}

/* These allocate where the thread's scope says. NULL if the store has no room now. */
numaRecord *numaMakeStub(const numaPlain *plain);
numaRecord *numaMakeStubOfRecord(const numaRecord *record);

numaStored numaStoredOf(const numaRecord *stub);

/* As numaOpenRecord(). It waits for the device for as long as it takes; NULL, with the reason, if the read fails. */
void *numaOpenStub(const numaRecord *stub, void *(*allocate)(size_t length), const char **failure);

void numaFreeStub(numaRecord *stub);    /* Any thread may call this one. */

numaRecordTotals numaTotalOfStubs(void);    /* 'bytes' are those in memory. */
long long numaBytesSavedByStubs(void);

#endif
