/* The hooks in rdb.c and aof.c, which place keys as they are loaded. */

#include "memory/bring_up.h"
#include "memory/relocate.h"
#include "engine/engine.h"
#include "engine/databases.h"
#include "heat/giants.h"
#include "heat/heat.h"
#include "placement/budget.h"
#include "placement/strategy.h"
#include "moving/compact.h"
#include "moving/large.h"
#include "moving/move.h"
#include "moving/mover.h"
#include "moving/scheduler.h"
#include "moving/settle.h"
#include "moving/sweep.h"

#define LOAD_STEPS_PER_SLICE 128
#define HURRIED_STEPS_PER_SLICE 8   /* A table that waits for room cannot wait long. */

/* No slice runs during a load, yet the budget must hold. This is called between
 * two keys or commands. Clients are not being served, so no share applies. */
void numaLoadStep(void) {
    static unsigned steps;
    if (numaInModuleCall()) return;
    if (numa_unsettled_keys) numaSettleKeys();
    unsigned steps_per_slice = numa_waiting_table_bytes ? HURRIED_STEPS_PER_SLICE : LOAD_STEPS_PER_SLICE;
    if (!numa_active || ++steps % steps_per_slice || !numaHasBudget() || hasActiveChildProcess()) return;
    monotime deadline = getMonotonicUs() + NUMA_SLICE_US;
    if (!numaLargeMoveTask(deadline) && !numaSweepTask(deadline)) numaCompactTask(deadline);
}

/* A value is built where it will most likely stay; its size is not known yet. */
int numaArenaForLoad(const numaDb *db, sds name, int rdbtype) {
    numaLoadStep();
    if (!numa_active || numaIsModuleRdbType(rdbtype)) return NUMA_STAY_HOME;
    const numaNode *pin = numaUsablePinOf(db, name, 0);
    return (pin ? pin : numaChooseNode(name, 0))->arena;
}

/* Nobody else has seen the key yet, so it can move at once. Returns its name's new address. */
sds numaPlaceLoadedKey(numaDb *db, sds name) {
    numaKey key;
    serverAssert(numaFindKey(db, name, &key));
    robj *val = numaKeyValue(&key);
    numaValueChanged(db, name);
    if (numaCarriesHeat(val)) numaStamp(val, NUMA_NEVER_HIT);

    size_t bytes = numaKeySize(db, key.entry);
    numaDbChanged(db->id);
    numaNoteGiant(db, key.entry, bytes);
    numaNode *node = numaPlaceByStrategy(db, key.entry, bytes, 0);
    if (node != numaHome() || numaIsFar(val))
        numaMoveKey(&key, &(numaMove){.to = node, .purpose = NUMA_PLACING, .at_once = 1});
    return numaKeyName(&key);
}
