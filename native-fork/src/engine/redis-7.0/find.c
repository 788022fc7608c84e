/* Finding a key together with its bucket. Unlike dictFind(), these never take a
 * rehashing step, so other numaKeys stay good. */

#include "engine/engine.h"
#include "engine/redis-7.0/find.h"

typedef int entryTest(dict *d, const dictEntry *entry, const void *wanted);

static inline int findInChains(redisDb *db, uint64_t hash, entryTest *matches, const void *wanted, numaKey *key) {
    dict *d = db->dict;
    for (int table = 0; table <= 1 && d->ht_table[table]; table++) {
        dictEntry **bucket = &d->ht_table[table][hash & DICTHT_SIZE_MASK(d->ht_size_exp[table])];
        for (dictEntry *entry = *bucket; entry; entry = entry->next) {
            if (!matches(d, entry, wanted)) continue;
            *key = (numaKey){db, bucket, entry};
            return 1;
        }
    }
    return 0;
}

static int hasName(dict *d, const dictEntry *entry, const void *name) {
    return dictSdsKeyCompare(d, dictGetKey(entry), name);
}

static int hasHash(dict *d, const dictEntry *entry, const void *hash) {
    return dictHashKey(d, dictGetKey(entry)) == *(const uint64_t *)hash;
}

static int isEntry(dict *d, const dictEntry *entry, const void *wanted) {
    UNUSED(d);
    return entry == wanted;
}

int numaFindKey(redisDb *db, sds name, numaKey *key) {
    return findInChains(db, dictHashKey(db->dict, name), hasName, name, key);
}

int numaFindKeyByHash(redisDb *db, uint64_t hash, numaKey *key) {
    return findInChains(db, hash, hasHash, &hash, key);
}

numaKeyMemo numaRememberKey(redisDb *db, const dictEntry *entry) {
    return (numaKeyMemo){db, dictHashKey(db->dict, dictGetKey(entry)), entry};
}

/* Fails if the key is gone or has moved. Rarely, it finds another key that took
 * the same address in the same bucket, so callers decide afresh what to do. */
int numaRecallKey(const numaKeyMemo *memo, numaKey *key) {
    return findInChains(memo->db, memo->hash, isEntry, memo->entry, key);
}

/* Puts a home key at the front of its chain and any other behind the home ones,
 * so that the lookup of a hot key does not walk through far memory. */
void numaOrderChain(const numaKey *key) {
    /* An iterator would lose its place, and a fork child's pages would be copied. */
    if (key->db->dict->pauserehash || hasActiveChildProcess() || server.in_fork_child) return;

    dictEntry *entry = key->entry, **link = key->bucket;
    while (*link != entry) link = &(*link)->next;
    *link = entry->next;

    link = key->bucket;
    if (numaIsFar(entry)) while (*link && !numaIsFar(*link)) link = &(*link)->next;
    entry->next = *link;
    *link = entry;
}

/* Counts the far entries in front of this one. If it is near, it steps ahead of
 * them: rehashing reverses chains, and this is what puts them right again. */
int numaInspectChain(const numaKeyMemo *memo) {
    numaKey key;
    if (!numaRecallKey(memo, &key)) return 0;
    int steps = 0;
    for (dictEntry *de = *key.bucket; de != key.entry; de = de->next) steps += numaIsFar(de);
    if (steps && !numaIsFar(key.entry)) numaOrderChain(&key);
    return steps;
}
