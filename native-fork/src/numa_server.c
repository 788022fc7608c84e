/* Start-up and the periodic work. */

#include "numa_heat.h"

int numa_active;
numaState numa = {.reason = ""};

/* Runs after Redis has switched huge pages off, and before it loads modules or data.
 * Sentinel never calls it. */
void numaInit(void) {
    numa_startup_settings = numa_settings;
    numaDiscoverNodes();
    numaMeasureNow();
    numaHeatInit();
    numa.started = 1;
    numa.started_at = getMonotonicUs();
}

/* Runs ten times a second, also while loading, just after Redis has refreshed
 * the allocator's statistics. It only takes note; the scheduler does the moving. */
void numaCron(void) {
    static monotime last_discovery;
    if (!numa.started) return;
    NUMA_HOME_SCOPE();

    if (getMonotonicUs() - last_discovery >= 1000 * 1000) {
        last_discovery = getMonotonicUs();
        numaDiscoverNodes();
        numaCheckDrift();
    }
    if (!numa_active) return;

    numaMeasure();
    numaHeatCron();
    numaGuardCron();
    numaCompactCron();
    numaHugePagesCron();
    numaWake();
}

void numaResetStats(void) {
    if (!numa.started) return;
    numa.stats = (numaStats){0};
    numaForEachNode(node) node->stats = (numaNodeStats){0};
    numa.resets++;
}
