/* The hooks in rdb.c and aof.c, which place keys as they are loaded. */

#include "memory/bring_up.h"
#include "compression/dictionaries.h"
#include "compression/groups.h"
#include "engine/databases.h"
#include "heat/giants.h"
#include "heat/heat.h"
#include "placement/budget.h"
#include "placement/recall.h"
#include "placement/strategy.h"
#include "moving/backlog.h"
#include "moving/compaction.h"
#include "moving/control.h"
#include "moving/executor.h"
#include "moving/queues.h"
#include "moving/scans.h"
#include "moving/settle.h"

#define LOAD_STEPS_PER_SLICE 128
#define HURRIED_STEPS_PER_SLICE 8   /* A table that waits for room cannot wait long. */

/* A load outruns the trainer, and what it packs with no dictionary stays large until it ends.
 * The waits are rationed, since a group whose keys all go loses its dictionary, however often. */
static void awaitDictionaries(void) {
    static time_t load_began;
    static int waits_left;
    if (load_began != server.loading_start_time) {
        load_began = server.loading_start_time;
        waits_left = NUMA_GROUPS;
    }
    if (!server.async_loading && numaAwaitFirstDictionaries(&waits_left)) numaRepack();
}

/* No slice runs during a load, yet the budget must hold. This is called between
 * two keys or commands. Clients are not being served, so no share applies. */
void numaLoadStep(void) {
    static const numaSource *const sources[] = {
        &numa_large_moves, &numa_sweep, &numa_compaction, &numa_large_compactions, &numa_survey, &numa_awaited_moves};
    static numaTurns turns = {sources, sizeof(sources) / sizeof(sources[0]), 0};
    static unsigned steps;
    long long cpu_us = 0;
    if (numaInModuleCall()) return;
    if (numa_unsettled_keys) numaSettleKeys();
    numaPackOverflow();
    while (numaLogIsBehind()) numaAwaitIo();
    unsigned steps_per_slice = numa_verdict->reserved ? HURRIED_STEPS_PER_SLICE : LOAD_STEPS_PER_SLICE;
    if (!numa_active || ++steps % steps_per_slice || !numaHasBudget() || hasActiveChildProcess()) return;
    awaitDictionaries();
    numaControl();
    numaRunTurns(&turns, getMonotonicUs() + NUMA_SLICE_US, &cpu_us);
}

/* A value is built where it will most likely stay; its size is not known yet. */
int numaArenaForLoad(const numaDb *db, sds name, int rdbtype) {
    numaLoadStep();
    if (!numa_active || numaIsModuleRdbType(rdbtype)) return NUMA_STAY_HOME;
    const numaNode *pin = numaUsablePinOf(db, name, 0);
    return (pin ? pin : numaChooseNodeByClaim(name, 0, numaRecalledClaim(db, name)))->arena;
}

/* Nobody else has seen the key yet, so it can move at once. Returns its name's new address. */
sds numaPlaceLoadedKey(numaDb *db, sds name, int expires) {
    numaKey key;
    serverAssert(numaFindKey(db, name, &key));
    robj *val = numaKeyValue(&key);
    numaValueChanged(db, name);
    /* The mark keeps it in the kind of the strings that are born with a TTL. */
    if (numaCarriesHeat(val)) numaStamp(val, NUMA_NEVER_HIT | (expires && numaIsString(val) ? NUMA_MARK : 0));
    numaClaim claim = numa_is_recalling ? numaRecallKeyHeat(db, key.entry) : NUMA_NO_CLAIM;

    size_t bytes = numaKeySize(db, key.entry);
    numaDbChanged(db->id);
    numaNoteGiant(db, key.entry, bytes);
    if (!numa_active) return name;
    numaNode *node = numaPlaceByStrategy(db, key.entry, bytes, claim);
    if (node != numaHome() || numaIsFar(val))
        numaMoveKey(&key, &(numaMove){.to = node, .purpose = NUMA_PLACING, .at_once = 1});
    return numaKeyName(&key);
}
