#include "machine/clock.h"
#include "compression/dictionaries.h"
#include "compression/record.h"
#include <stdatomic.h>

#define DICTIONARIES (1 << NUMA_DICTIONARY_BITS)
#define FIRST_USE_US (10 * NUMA_SECOND)

static struct {
    ZSTD_DDict *to_unpack;  /* NULL if the place is free. */
    _Atomic long long records;
    monotime kept_until;    /* Even with no record. */
} dictionaries[DICTIONARIES];

static struct { int dictionary; ZSTD_CDict *to_pack; } groups[NUMA_GROUPS];

ZSTD_CCtx *numaCreatePacker(void) {
    ZSTD_CCtx *packer = ZSTD_createCCtx();
    if (!packer) return NULL;
    ZSTD_CCtx_setParameter(packer, ZSTD_c_compressionLevel, NUMA_ZSTD_LEVEL);
    ZSTD_CCtx_setParameter(packer, ZSTD_c_dictIDFlag, 0);
    return packer;
}

void numaRetireDictionary(int group) {
    dictionaries[groups[group].dictionary].kept_until = 0;
    ZSTD_freeCDict(groups[group].to_pack);
    groups[group].to_pack = NULL;
    groups[group].dictionary = NUMA_NO_DICTIONARY;
}

int numaInstallDictionary(int group, ZSTD_CDict *to_pack, ZSTD_DDict *to_unpack) {
    int place = NUMA_NO_DICTIONARY + 1;
    while (place < DICTIONARIES && dictionaries[place].to_unpack) place++;
    if (place == DICTIONARIES) {
        ZSTD_freeCDict(to_pack);
        ZSTD_freeDDict(to_unpack);
        return 0;
    }
    numaRetireDictionary(group);
    dictionaries[place].to_unpack = to_unpack;
    dictionaries[place].kept_until = numaNow() + FIRST_USE_US;
    groups[group].dictionary = place;
    groups[group].to_pack = to_pack;
    return 1;
}

int numaDictionaryOfGroup(int group, const ZSTD_CDict **to_pack) {
    if (to_pack) *to_pack = groups[group].to_pack;
    return groups[group].dictionary;
}

const ZSTD_DDict *numaDictionaryToUnpack(int dictionary) {
    return dictionaries[dictionary].to_unpack;
}

void numaCountDictionaryUse(int dictionary, int change) {
    dictionaries[dictionary].records += change;
    if (change > 0) dictionaries[dictionary].kept_until = 0;
}

void numaFreeUnusedDictionaries(void) {
    for (int place = NUMA_NO_DICTIONARY + 1; place < DICTIONARIES; place++) {
        if (!dictionaries[place].to_unpack || dictionaries[place].records || numaNow() < dictionaries[place].kept_until) continue;
        for (int group = 0; group < NUMA_GROUPS; group++) if (groups[group].dictionary == place) numaRetireDictionary(group);
        ZSTD_freeDDict(dictionaries[place].to_unpack);
        dictionaries[place].to_unpack = NULL;
    }
}

int numaCountDictionaries(long long *bytes) {
    int count = 0;
    *bytes = 0;
    for (int group = 0; group < NUMA_GROUPS; group++) *bytes += ZSTD_sizeof_CDict(groups[group].to_pack);
    for (int place = 0; place < DICTIONARIES; place++) {
        count += dictionaries[place].to_unpack != NULL;
        *bytes += ZSTD_sizeof_DDict(dictionaries[place].to_unpack);
    }
    return count;
}
