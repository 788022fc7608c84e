/* One server often holds login sessions, cached rows and counters, which are used in
 * quite different ways. Their names tell them apart.
 *
 * A key has three signatures, each with its type and whether it was born with a TTL: all
 * the words of its name that have no digit, the first such word, and none. The few signatures
 * that are met most have a kind of their own, and a key belongs to the first of its three that
 * has one. So user:17:cart is apart from user:17:feed, and user:alice still goes with user:bob. */

#include "machine/clock.h"
#include "heat/kinds.h"
#include "heat/prefixes.h"

#define SIGNATURES 3
#define MAX_NAME_BYTES 64
#define CANDIDATES 64
#define MIN_CANDIDATE_WEIGHT 32
#define FADE_US (5 * NUMA_SECOND)
#define WATCH_US (60 * NUMA_SECOND)
#define DEATHS_PER_SAMPLE 4

typedef struct rival {
    uint32_t signature;
    long long weight;       /* How often it was met, halving with time. */
} rival;

int numa_kinds_are_watched;
static numaKind kinds[NUMA_KINDS];
static rival holders[NUMA_KINDS], candidates[SIGNATURES][CANDIDATES];
static int kind_count = 1;
static monotime watched_at;

void numaWatchKinds(void) {
    kinds[0].type = -1;
    numa_kinds_are_watched = 1;
    watched_at = numaNow();
}

void numaKindsCron(void) {
    static monotime faded_at;
    monotime now = numaNow();
    if (now - watched_at > WATCH_US) numa_kinds_are_watched = 0;
    if ((!numa_kinds_are_watched && !numa_compression_is_on) || now - faded_at < FADE_US) return;
    faded_at = now;
    for (int i = 0; i < kind_count; i++) holders[i].weight /= 2;
    for (int level = 0; level < SIGNATURES; level++)
        for (int i = 0; i < CANDIDATES; i++) candidates[level][i].weight /= 2;
}

numaKind *numaKinds(int *count) {
    *count = kind_count;
    return kinds;
}

void numaMarkNewborn(robj *val) {
    numaStamp(val, NUMA_NEWBORN | (numaIsString(val) && numaCommandSetsExpiry() ? NUMA_MARK : 0));
}

static int wasBornToExpire(const robj *val) {
    return numaIsString(val) && numaCarriesHeat(val) && (numaHeatBits(val) & NUMA_MARK);
}

static inline uint32_t mix(uint32_t hash, uint32_t more) {
    return (hash ^ more) * 0x9e3779b1U + 1;
}

static void sign(const numaEntry *entry, uint32_t signatures[SIGNATURES]) {
    const robj *val = numaEntryValue(entry);
    const unsigned char *name = (const unsigned char *)numaEntryName(entry);
    size_t length = min(sdslen(numaEntryName(entry)), MAX_NAME_BYTES);
    uint32_t none = mix(numaTypeOf(val) * 2 + wasBornToExpire(val), 0), first = none, all = none;

    for (size_t at = 0; at < length; at++) {
        uint32_t word = 0;
        for (; at < length && ((name[at] | 0x20U) - 'a' < 26 || name[at] >= 0x80); at++) word = word * 33 + name[at];
        if (at < length && name[at] - (unsigned)'0' < 10) {
            while (at < length && (name[at] - (unsigned)'0' < 10 || (name[at] | 0x20U) - 'a' < 26)) at++;
        } else if (word) {
            if (all == none) first = mix(none, word);
            all = mix(all, word);
        }
    }
    signatures[0] = all, signatures[1] = first, signatures[2] = none;
}

/* Leaves in '*level' how many of the signatures have no kind. */
static int find(const uint32_t signatures[SIGNATURES], int *level) {
    for (*level = 0; *level < SIGNATURES; ++*level)
        for (int i = 1; i < kind_count; i++) if (holders[i].signature == signatures[*level]) return i;
    return 0;
}

numaKind *numaKindOf(const numaEntry *entry) {
    uint32_t signatures[SIGNATURES];
    int level;
    sign(entry, signatures);
    return &kinds[find(signatures, &level)];
}

/* A free place, or that of a kind which is met far less than 'weight'; else 0. */
static int placeFor(long long weight) {
    int lightest = 1;
    if (weight < MIN_CANDIDATE_WEIGHT) return 0;
    if (kind_count < NUMA_KINDS) return kind_count++;
    for (int i = 2; i < kind_count; i++) if (holders[i].weight < holders[lightest].weight) lightest = i;
    return weight > 4 * holders[lightest].weight ? lightest : 0;
}

/* Until the daemon has met it, a new kind goes by what was taught of the one that its keys were in. */
static void found(int place, const rival *candidate, const robj *val, const numaKind *parent) {
    static long long last_id;
    kinds[place] = (numaKind){
        .id = ++last_id, .signature = candidate->signature, .type = numaTypeOf(val), .expires = wasBornToExpire(val),
        .is_taught = parent->is_taught, .lesson = parent->lesson};
    holders[place] = *candidate;
    /* The same keys had voted for their other signatures. */
    memset(candidates, 0, sizeof(candidates));
}

numaKind *numaMeetKey(const numaEntry *entry) {
    uint32_t signatures[SIGNATURES];
    int unknown;
    sign(entry, signatures);
    int own = find(signatures, &unknown);
    holders[own].weight++;

    for (int level = 0; level < unknown; level++) {
        rival *candidate = &candidates[level][signatures[level] / (UINT32_MAX / CANDIDATES + 1)];
        if (!candidate->weight) candidate->signature = signatures[level];
        candidate->weight += candidate->signature == signatures[level] ? 1 : -1;
        int place = candidate->signature == signatures[level] ? placeFor(candidate->weight) : 0;
        if (!place) continue;
        found(place, candidate, numaEntryValue(entry), &kinds[own]);
        return &kinds[place];
    }
    return &kinds[own];
}

/* A birth counts as a hit on the clock too, or keys that are only written would never seem idle. */
int numaCountBirth(const numaEntry *entry, size_t bytes) {
    numaKind *kind = numaMeetKey(entry);
    kind->births++;
    numaHeatAdvance(1);
    return kind->is_taught && (long long)numaRankedBytes(entry, bytes) <= kind->lesson.born_near_bytes;
}

/* The clock stands still during a fork, and so must the counts that are measured against it. */
void numaCountClassHit(const numaEntry *entry) {
    if (server.child_pid == -1) numaKindOf(entry)->hits[numaClassOf(numaEntryValue(entry))] += NUMA_HITS_PER_SAMPLE;
}

void numaCountClassDeath(const numaEntry *entry) {
    static uint32_t seed;
    seed = seed * 1664525 + 1013904223;
    if (server.child_pid == -1 && seed < UINT32_MAX / DEATHS_PER_SAMPLE)
        numaKindOf(entry)->deaths[numaClassOf(numaEntryValue(entry))] += DEATHS_PER_SAMPLE;
}
