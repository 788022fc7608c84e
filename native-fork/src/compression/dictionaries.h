/* The dictionaries that records were packed with. Small values shrink only with one. Each holds pieces
 * of users' values, so it is never shown or saved, and goes when the last record that uses it does. */

#ifndef NUMA_COMPRESSION_DICTIONARIES_H
#define NUMA_COMPRESSION_DICTIONARIES_H

#include "machine/base.h"
#include <zstd.h>

/* Values that are alike form a group, which packs new ones with one dictionary at a time. */
#define NUMA_GROUPS 8
#define NUMA_NO_DICTIONARY 0

#define NUMA_ZSTD_LEVEL 3

ZSTD_CCtx *numaCreatePacker(void);  /* Any thread may call this one. NULL if there is no memory. */

/* Takes both forms of a new dictionary over. Returns 0 if there are too many, and then frees them. */
int numaInstallDictionary(int group, ZSTD_CDict *to_pack, ZSTD_DDict *to_unpack);
void numaRetireDictionary(int group);

int numaDictionaryOfGroup(int group, const ZSTD_CDict **to_pack);
const ZSTD_DDict *numaDictionaryToUnpack(int dictionary);
void numaCountDictionaryUse(int dictionary, int change);    /* Any thread may call this one. */

/* Frees those that no record uses. A new one is given time to find some. */
void numaFreeUnusedDictionaries(void);

int numaCountDictionaries(long long *bytes);

#endif
