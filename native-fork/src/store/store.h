/* Records of bytes in a log on a device. This layer knows nothing of keys, values or clients.
 * It is a cache of memory: nothing can be found in the log without what memory holds.
 * Any thread may delete a record; all else needs the server's lock. */

#ifndef NUMA_STORE_STORE_H
#define NUMA_STORE_STORE_H

#include "store/log.h"
#include "store/slots.h"

/* The checksum stays in memory, so it also tells a write that was lost or went astray. */
typedef struct numaStored {
    uint32_t slot, checksum;
} numaStored;

typedef uint64_t numaChecksummer(uint64_t seed, const unsigned char *bytes, uint64_t length);

/* The store must be closed. Returns 0, with errno set, if it cannot be opened. 'is_shared' is as in log.h. */
int numaOpenStore(numaDevice *device, numaChecksummer *checksum, int (*is_shared)(void));
int numaCloseStoreIfEmpty(void);    /* Returns whether it is closed. */
extern int numa_store_is_open;

/* Copies the bytes, of which there must be some. Returns 0 if there is no room now. */
int numaStore(const void *bytes, size_t length, numaStored *stored);
void numaDeleteStored(numaStored stored);

void numaStoreCron(void);           /* Ten times a second. */

/* Does now all that waits for time or for the device, unless that hangs. */
void numaSettleStore(void);

#endif
