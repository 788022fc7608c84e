/* Start-up and the periodic work. */

#include "machine/clock.h"
#include "machine/worker.h"
#include "memory/arena.h"
#include "memory/bring_up.h"
#include "memory/drift.h"
#include "memory/huge_pages.h"
#include "memory/spares.h"
#include "memory/usage.h"
#include "engine/engine.h"
#include "engine/databases.h"
#include "heat/heat.h"
#include "heat/kinds.h"
#include "placement/budget.h"
#include "placement/far_full.h"
#include "moving/control.h"
#include "moving/elements.h"
#include "moving/growth.h"
#include "moving/middles.h"
#include "moving/orders.h"
#include "moving/queues.h"
#include "moving/quota_orders.h"
#include "moving/replication_buffer.h"
#include "moving/scheduler.h"
#include "commands/compression.h"
#include "commands/disk.h"
#include "commands/host_report.h"
#include "commands/hosted_nodes.h"
#include "following.h"
#include "life_cycle.h"
#include "state_file.h"

monotime numa_cron_ran_at;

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
    numaStartDiskNode();
    numaDiscoverNodes();
    numaLogTopology();
    numaMeasureNow();
    numaReadMemoryLimit();
    numaHeatInit();
    numaReadStateFile();
    numaJudgePressure(&(numaReadings){0});
    numaGrowthCron();
    numa.started = 1;
    numa.started_at = numaNow();
}

/* Runs ten times a second, also while loading, just after Redis has refreshed
 * the allocator's statistics. It only takes note; the scheduler does the moving. */
void numaCron(void) {
    static monotime last_discovery;
    if (!numa.started) return;
    NUMA_HOME_SCOPE();
    numa_cron_ran_at = numaNow();

    int is_new_second = numaNow() - last_discovery >= NUMA_SECOND;
    if (is_new_second) {
        last_discovery = numaNow();
        numaFollowMemoryLimit();
        if (numaDiscoverNodes()) numaLogTopology();
    }
    numaCheckDrift(is_new_second);
    numaDatabasesCron();
    numaHeatCron();
    numaKindsCron();
    numaGrowthCron();
    if (!numa_active) return;

    numaMeasure();
    /* Others take from the same headroom, which matters most when there is little. */
    if (is_new_second || numa_verdict->limit_effect == NUMA_LIMIT_SLOWS) numaReadMemoryLimit();
    numaOrdersCron();
    numaQuotasCron();
    numaBirthsCron();
    numaMiddlesCron();
    numaElementsCron();
    numaReplicationBufferCron();
    numaSparesCron();
    numaCompressionCron();
    numaDiskCron();
    numaHostedNodesCron();
    numaStateFileCron();
    numaFollowingCron();
    numaControl();
    numaLogMemoryLimit();
    numaFarFullCron();
    numaForEachNode(node) numaArenaDecay(node->arena);
    keepHugePages();
    numaWake();
}
