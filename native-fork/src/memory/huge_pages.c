/* numa-huge-pages: backs the full parts of near arenas with huge pages.
 *
 * MADV_HUGEPAGE would let the kernel fill the holes that compaction has just given
 * back, and the budget could not be met. So we pick the regions ourselves, and ask for
 * each with MADV_COLLAPSE. That copies it, and may wait for the kernel to find a huge
 * page, so it runs on a background thread. */

#include "machine/clock.h"
#include "machine/kernel.h"
#include "machine/topology.h"
#include "machine/worker.h"
#include "memory/arena.h"
#include "memory/huge_pages.h"
#include "memory/range.h"

#define REGION_BYTES (2 * 1024 * 1024)
#define ABSENT_PAGES_ONE_IN 32      /* At most. They become resident. */
#define REGIONS_PER_JOB 8
#define PASS_PERIOD_US (5 * NUMA_SECOND)

int numa_huge_pages;

static struct {
    int arena;
    size_t offset;
    char *job_start, *job_end;
    monotime started_at;
} pass;

/* For a region that is huge already, the kernel has nothing to do. */
static void collapseFullRegions(void *unused) {
    (void)unused;
    long long pages = REGION_BYTES / sysconf(_SC_PAGESIZE);
    for (char *region = pass.job_start; region < pass.job_end; region += REGION_BYTES) {
        if (numaKernelResidentPages(region, pages) >= pages - pages / ABSENT_PAGES_ONE_IN)
            numaKernelCollapse(region, REGION_BYTES);
    }
}

static numaWorker collapser = {.name = "numa_huge_pages", .work = collapseFullRegions};

/* Returns 0 when the arena is finished. */
static int startJob(void) {
    size_t length;
    if (numa.nodes[pass.arena].tier != NUMA_TIER_NEAR || !numaArenaExists(pass.arena)) return 0;
    char *start = numaRangeExtent(pass.arena, &length);
    size_t first = pass.offset + (-(uintptr_t)(start + pass.offset) & (REGION_BYTES - 1));
    if (first + REGION_BYTES > length) return 0;

    pass.offset = first + min((length - first) / REGION_BYTES, REGIONS_PER_JOB) * REGION_BYTES;
    pass.job_start = start + first;
    pass.job_end = start + pass.offset;
    numaStartWork(&collapser, NULL);
    return 1;
}

/* Returns why the setting has no effect, or NULL. Do not call it during a fork, when
 * collapsing would copy pages that the child shares. */
const char *numaHugePagesCron(void) {
    if (!numa_huge_pages || collapser.is_busy) return NULL;
    const char *obstacle = numaKernelCollapseObstacle();
    if (obstacle) return obstacle;
    for (; pass.arena < numa.node_count; pass.arena++, pass.offset = 0) if (startJob()) return NULL;
    if (numaNow() - pass.started_at < PASS_PERIOD_US) return NULL;
    pass.arena = NUMA_HOME;
    pass.started_at = numaNow();
    return NULL;
}
