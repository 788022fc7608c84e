#include "heat/heat.h"
#include "placement/budget.h"
#include "placement/recall.h"

#define TYPICAL_KEY_BYTES 256

int numa_is_recalling;

/* Open addressing, at most four fifths full. No word is 0, as no heat is. */
static struct {
    uint64_t *words;
    size_t size, listed, found;
    size_t by_score[NUMA_SCORES];
    int least_score;        /* Of the keys that get a claim, */
    double claimed_bytes;   /* and what they take. */
    numaAbout about;
} table;

/* The key's word, or the free one that it would take. */
static uint64_t *placeOf(uint64_t hash) {
    size_t at = (hash >> NUMA_KEY_HASH_SHIFT) % table.size;
    while (table.words[at] && (table.words[at] & NUMA_KEY_HASH_MASK) != hash) at = at + 1 < table.size ? at + 1 : 0;
    return &table.words[at];
}

static int scoreOf(uint64_t word) {
    return numaScore(numaPortableCount(word & NUMA_HEAT_MASK), TYPICAL_KEY_BYTES);
}

/* Under a smaller budget than before, only the hottest have a claim. The list holds no sizes, so all count alike. */
void numaRankRecalledKeys(void) {
    double bytes_per_key = (double)table.about.near_bytes / max(table.listed, 1);
    for (table.least_score = NUMA_SCORES; table.least_score > 0; table.least_score--) {
        double bytes = table.claimed_bytes + table.by_score[table.least_score - 1] * bytes_per_key;
        if (numaLevelOf((long long)bytes, numaBudgetBytes(), 0) == NUMA_PRESSED) break;
        table.claimed_bytes = bytes;
    }
}

/* Room is kept for the listed keys that are still to come, as far as the rest of the data could hold them. */
static void keepRoom(void) {
    double unfound = table.listed ? 1 - (double)table.found / table.listed : 0;
    double unread = server.loading_total_bytes > 0 ? 1 - (double)server.loading_loaded_bytes / server.loading_total_bytes : 1;
    numa_kept_bytes = (long long)max(min(unfound * table.claimed_bytes, unread * table.about.total_bytes), 0);
}

void numaBeginRecall(const numaAbout *about, size_t most_keys) {
    table.about = *about;
    table.size = most_keys + most_keys / 4 + 1;
    table.words = zcalloc(sizeof(*table.words) * table.size);
    /* The first keys of a load are as hot as the last, and a share of only what has been loaded has no room for them. */
    numa_expected_bytes = about->total_bytes;
    numa_is_recalling = 1;
}

void numaRecallHashedKeys(numaSpan words) {
    for (uint64_t word; words.left >= sizeof(word); words.at += sizeof(word), words.left -= sizeof(word)) {
        memcpy(&word, words.at, sizeof(word));
        uint64_t *place = placeOf(word & NUMA_KEY_HASH_MASK);
        table.listed += !*place;
        table.by_score[scoreOf(word)]++;
        *place = word & ~NUMA_KEY_WAS_FOUND;
    }
}

void numaEndRecall(size_t *listed, size_t *found) {
    *listed = table.listed;
    *found = table.found;
    zfree(table.words);
    memset(&table, 0, sizeof(table));
    numa_expected_bytes = numa_kept_bytes = numa_is_recalling = 0;
}

/* Only the ends of a split list or stream were near. They come back when it is next used. */
static numaClaim claimOf(uint64_t word) {
    keepRoom();
    return word && !(word & NUMA_KEY_IS_SPLIT) && scoreOf(word) >= table.least_score ? NUMA_WAS_NEAR : NUMA_NO_CLAIM;
}

numaClaim numaRecalledClaim(const numaDb *db, sds name) {
    return numa_is_recalling ? claimOf(*placeOf(numaLastingHash(db->id, name))) : NUMA_NO_CLAIM;
}

numaClaim numaRecallKeyHeat(const numaDb *db, const numaEntry *entry) {
    robj *val = numaEntryValue(entry);
    uint64_t *word = placeOf(numaLastingHash(db->id, numaEntryName(entry)));
    if (*word) {
        table.found += !(*word & NUMA_KEY_WAS_FOUND);
        *word |= NUMA_KEY_WAS_FOUND;
    }
    if (numaCarriesHeat(val)) numaRestoreHeat(val, *word ? *word & NUMA_HEAT_MASK : (numaHeatBits(val) & NUMA_MARK) | NUMA_NEVER_HIT);
    return claimOf(*word);
}
