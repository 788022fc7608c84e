/* Start-up and the periodic work. */

#include "machine/worker.h"
#include "memory/bring_up.h"
#include "memory/drift.h"
#include "memory/headroom.h"
#include "memory/huge_pages.h"
#include "memory/spares.h"
#include "memory/usage.h"
#include "engine/engine.h"
#include "engine/databases.h"
#include "heat/heat.h"
#include "heat/kinds.h"
#include "placement/settings.h"
#include "moving/births.h"
#include "moving/compact.h"
#include "moving/growth.h"
#include "moving/guard.h"
#include "moving/large.h"
#include "moving/middles.h"
#include "moving/orders.h"
#include "moving/scheduler.h"
#include "commands/host_report.h"

static void keepHugePages(void) {
    static int warned;
    const char *obstacle = hasActiveChildProcess() ? NULL : numaHugePagesCron();
    if (obstacle && !warned++) serverLog(LL_WARNING, "NUMA: numa-huge-pages has no effect: %s", obstacle);
}

static void prepareWorker(void) {
    numaTakeBackgroundCpus();
    numaThreadInit();
}

/* Runs after Redis has switched huge pages off, and before it loads modules or data.
 * Sentinel never calls it. */
void numaInit(void) {
    numa_startup_settings = numa_settings;
    numaPrepareWorkersWith(prepareWorker);
    /* A large key that is waiting does not show on its new node yet. */
    numaScansYieldTo(numaHasLargeMoves);
    numaAddStartupNodes(numaTakeServerCpus);
    numaDiscoverNodes();
    numaLogTopology();
    numaMeasureNow();
    numaReadMemoryLimit();
    numaHeatInit();
    if (numa_active) numaGrowthCron();
    numa.started = 1;
    numa.started_at = getMonotonicUs();
}

/* Runs ten times a second, also while loading, just after Redis has refreshed
 * the allocator's statistics. It only takes note; the scheduler does the moving. */
void numaCron(void) {
    static monotime last_discovery;
    if (!numa.started) return;
    NUMA_HOME_SCOPE();
    numa_cron_ran_at = getMonotonicUs();

    int is_new_second = getMonotonicUs() - last_discovery >= 1000 * 1000;
    if (is_new_second) {
        last_discovery = getMonotonicUs();
        if (numaDiscoverNodes()) numaLogTopology();
    }
    numaCheckDrift(is_new_second);
    if (!numa_active) return;

    numaMeasure();
    /* Others take from the same headroom, which matters most when there is little. */
    if (is_new_second || numaMemoryLimitEffect() == NUMA_LIMIT_SLOWS) numaReadMemoryLimit();
    numaLogMemoryLimit();
    numaDatabasesCron();
    numaHeatCron();
    numaKindsCron();
    numaOrdersCron();
    numaBirthsCron();
    numaMiddlesCron();
    numaGrowthCron();
    numaGuardCron();
    numaSparesCron();
    numaCompactCron();
    keepHugePages();
    numaWake();
}
