/* Whenever used memory has changed by a step, the command that crossed the line is looked at.
 * That costs the others one comparison, covers every command and type, and meets keys in
 * proportion to the bytes that they add.
 *
 * Over the budget, a key that is much of the cause goes far itself, and so spares the others.
 * If writes outrun the sweep, any key that is met does. */

#include "heat/chains.h"
#include "heat/giants.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "moving/growth.h"
#include "moving/settle.h"

#define STEP_BYTES (64 * 1024)
#define PRESSED_STEP_BYTES 4096
#define BLAMED_SHARE 0.02       /* Of the budget, gained lately. */
#define KEPT_PER_CRON 0.93      /* A gain is half forgotten in a second. */
#define GROWERS 16
#define BYTES_PER_OWED_US 128   /* Several times what moving them takes. */
#define MAX_DEBT_US 500

numaWindow numa_memory_window = {0, SIZE_MAX};

typedef struct grower {
    uint64_t hash;
    int dbid;
    size_t gained;
    long long bytes, used;  /* The key's and the server's, when it was last met. */
} grower;

static grower growers[GROWERS];
static size_t used_at_last_look;
static long long debt_us;
static numaNode *steered_to;    /* A large block of the command in progress; or NULL. */

static void openWindow(size_t step) {
    used_at_last_look = zmalloc_used_memory();
    numa_memory_window = (numaWindow){used_at_last_look - step, 2 * step};
}

static int steerLargeBlock(size_t added) {
    numaNode *far = numaGrowthLevelWith(added) >= NUMA_OVER ? numaNearestFarNode(added) : NULL;
    if (!far) return NUMA_HOME;
    steered_to = far;
    numa_memory_window = (numaWindow){0, 0};
    return far->arena;
}

/* Readers' replies take most of the steps from a writer beside them, so a key that is met again is also
 * credited with its growth in between. Its size is an estimate: the server must have grown as much. */
static size_t addGain(const numaKey *key, size_t bytes, size_t gained) {
    grower met = {numaRememberKey(key->db, key->entry).hash, key->db->id, gained, bytes, zmalloc_used_memory()};
    grower *place = growers;
    for (grower *each = growers; each < growers + GROWERS; each++) {
        if (each->hash == met.hash && each->dbid == met.dbid) {
            long long since = min(met.bytes - each->bytes, met.used - each->used);
            met.gained = each->gained + max((long long)gained, since);
            place = each;
            break;
        }
        if (each->gained < place->gained) place = each;
    }
    *place = met;
    return met.gained;
}

/* What was put down to a key may have been a client's buffer, so its size must bear it out. */
static int isToBlame(const numaKey *key, size_t gained) {
    size_t enough = max(numaBudgetBytes() * BLAMED_SHARE, NUMA_GIANT_BYTES);
    if (gained < enough) return 0;
    size_t bytes = numaKeySizeClosely(key->db, key->entry);
    return bytes - numaFarPartOf(key->entry, bytes).bytes >= enough;
}

/* While DRAM is full, the new elements of a split collection are born far. */
static int growsFar(const numaKey *key) {
    return numaIsSplit(key->entry) && numaCollectionOf(key->db, key->entry)->far;
}

static void demoteGrower(const numaKey *key, size_t bytes) {
    numaNode *far = numaNearestFarNode(bytes);
    if (far && !numaPinOf(key->db, numaKeyName(key))) numaMigrateUrgently(key->db, key->entry, far);
}

/* The block may be this key's. Then the rest joins it, or it joins the rest. */
static void reunite(const numaKey *key) {
    numaNode *node = numaPinOf(key->db, numaKeyName(key));
    if (!node) node = numaKeyNode(key)->tier == NUMA_TIER_NEAR ? steered_to : numaKeyNode(key);
    numaMigrateUrgently(key->db, key->entry, node);
}

typedef struct look {
    size_t gained;
    numaLevel level;
} look;

static void lookAtKey(numaKey *key, void *context) {
    const look *at = context;
    size_t bytes = numaKeySize(key->db, key->entry);
    size_t gained = addGain(key, bytes, at->gained);
    /* Within a command, a module's value has only a guessed size. */
    numaNoteGiant(key->db, key->entry, numaIsModuleValue(numaKeyValue(key)) ? gained : bytes);

    /* Demotions that keep up with the key hold the level down, but leave holes that it cannot use. */
    int is_over = at->level >= NUMA_OVER || (at->level == NUMA_FULL && numa_verdict->dram_is_short);
    if (steered_to && (bytes >= NUMA_LARGE_BLOCK / 2 || !numaIsString(numaKeyValue(key)))) reunite(key);
    else if (numaKeyNode(key)->tier != NUMA_TIER_NEAR || !is_over || growsFar(key)) return;
    else if (at->level == NUMA_PRESSED || isToBlame(key, gained)) demoteGrower(key, bytes);
}

void numaNoticeGrowth(const client *c) {
    size_t used = zmalloc_used_memory();
    look at = {used > used_at_last_look ? used - used_at_last_look : 0, numaGrowthLevelWith(0)};
    if (at.gained || steered_to) numaVisitWrittenKeys(c, lookAtKey, &at);
    steered_to = NULL;
    openWindow(at.level == NUMA_PRESSED ? PRESSED_STEP_BYTES : STEP_BYTES);

    debt_us = min(debt_us + (long long)(at.gained / BYTES_PER_OWED_US), MAX_DEBT_US);
    numa_catch_up_is_due |= at.gained && numa_active;

    /* Nothing can be settled until a module's command ends, so what it goes on to make starts out far. */
    numaNode *far = numaInModuleCall() && numa_unsettled_bytes > STEP_BYTES ? numaNearestFarNode(STEP_BYTES) : NULL;
    if (far) numaFollowKey(far->arena);
}

long long numaCollectWritersDebtUs(void) {
    long long owed_us = debt_us;
    debt_us = 0;
    return owed_us;
}

void numaGrowthCron(void) {
    if (numa_memory_window.span == SIZE_MAX) {
        numaSteerLargeBlocks(steerLargeBlock);
        openWindow(STEP_BYTES);
    }
    for (grower *each = growers; each < growers + GROWERS; each++) {
        each->gained *= KEPT_PER_CRON;
        if (each->gained < PRESSED_STEP_BYTES) *each = (grower){0};
    }
}
