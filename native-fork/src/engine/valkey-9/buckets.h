/* What we need of a hashtable's buckets, which are private to hashtable.c. */

#ifndef NUMA_VALKEY_BUCKETS_H
#define NUMA_VALKEY_BUCKETS_H

#include "hashtable.h"

/* Lists up to 'room' entries that may have the hash, reading none of them, and returns how many. */
int numaTableCandidates(const hashtable *ht, uint64_t hash, void **entries, int room);
void numaTablePrefetch(const hashtable *ht, uint64_t hash);

/* The same for one bucket and its children. Those of a second table are numbered after the first's. */
int numaTableListBucket(const hashtable *ht, size_t index, void **entries, int room);
const void *numaTableNewestArray(const hashtable *ht);

/* The buckets that a scan counts in: those of the smaller table, during a rehash. */
size_t numaTableScanBuckets(const hashtable *ht);

/* Goes through the entries, changing nothing. Returns NULL at the end, or after many empty buckets. */
typedef struct numaTablePlace {
    const hashtable *ht;
    int table, position;
    size_t next_index;
    void *bucket;
} numaTablePlace;
void *numaTableNext(numaTablePlace *at);

/* Moving a table by rehashing it into another of the same size. */
void *numaTableArray(const hashtable *ht, size_t *bytes);
void numaTableRehashInto(hashtable *ht, void *zeroed_array);
bool numaTableRehashStep(hashtable *ht); /* Whether more is left. */

/* Whether a rehash is under way, and neither an iterator nor a fork holds it back. */
bool numaTableMayRehash(const hashtable *ht);

#endif
