/* Asks the kernel where some of each arena's pages really are. A preferred node falls back
 * silently, and kernel demotion moves pages behind our back.
 *
 * Most of a range is not resident if the server is small or has shrunk, so one draw of addresses
 * may find no page at all. A sample takes several, one a tick, since together they would stall clients. */

#include "machine/kernel.h"
#include "memory/arena.h"
#include "memory/drift.h"
#include "memory/range.h"
#include "mt19937-64.h"
#include <unistd.h>

#define SAMPLE_PAGES 128
#define MAX_DRAWS 16

typedef struct driftCheck {
    numaDrift reported, in_progress;
    int draws;
} driftCheck;
static driftCheck checks[NUMA_MAX_NODES];

const numaDrift *numaDriftOf(const numaNode *node) {
    return &checks[node->arena].reported;
}

static void drawPages(const numaNode *node, numaDrift *sample) {
    size_t length = 0, page = sysconf(_SC_PAGESIZE);
    char *start = numaArenaExists(node->arena) ? numaRangeExtent(node->arena, &length) : NULL;
    void *pages[SAMPLE_PAGES];
    int ids[SAMPLE_PAGES];
    if (numaHostOf(node)->emulated || length < page) return;

    for (int i = 0; i < SAMPLE_PAGES; i++) pages[i] = start + genrand64_int64() % (length / page) * page;
    if (!numaKernelLocate(pages, SAMPLE_PAGES, ids)) return;
    for (int i = 0; i < SAMPLE_PAGES && sample->pages_sampled < SAMPLE_PAGES; i++) {
        sample->pages_sampled += ids[i] >= 0;
        sample->pages_misplaced += ids[i] >= 0 && ids[i] != numaHostOf(node)->id;
    }
}

void numaCheckDrift(int may_start_sample) {
    numaForEachNode(node) {
        driftCheck *check = &checks[node->arena];
        numaDrift *sample = &check->in_progress;
        if (check->draws == 0 && !may_start_sample) continue;

        drawPages(node, sample);
        int is_finished = ++check->draws == MAX_DRAWS || sample->pages_sampled == SAMPLE_PAGES;
        if (is_finished || sample->pages_sampled > check->reported.pages_sampled) check->reported = *sample;
        if (is_finished) *check = (driftCheck){.reported = check->reported};
    }
}
