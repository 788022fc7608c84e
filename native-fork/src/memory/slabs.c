/* jemalloc fills its lowest slab with room first. So to win back all the holes of a size class,
 * it is enough to empty its highest slabs, as many as the holes add up to. That moves one block
 * for each hole, however thinly the holes are spread.
 *
 * jemalloc does not say where a class's slabs are. So a pass that is shown every block takes a
 * survey of their addresses, and from it the next ones draw a line for each class. */

#include "memory/alloc.h"
#include "memory/arena.h"
#include "memory/slabs.h"
#include "memory/range.h"
#include "memory/spares.h"

#define MAX_CLASSES 64
#define LARGEST_IN_SLABS (256 * 1024)   /* Four of jemalloc's pages, at their largest. */
#define BANDS 256
#define NO_LINE SIZE_MAX
#define GROWTH_TOLERANCE 0.03       /* An arena that has grown by more is surveyed again. */
#define MINOR_SHARE 0.01            /* A class with less of the holes does not make us look at more keys. */

typedef struct survey {
    int classes;                    /* 0 until it has been taken. */
    int is_fresh, is_trusted;
    int band_shift;
    size_t expected_bytes;            /* What the last pass expected to leave of the slabs. */
    uint32_t blocks[MAX_CLASSES][BANDS];
} survey;

static survey surveys[NUMA_MAX_NODES];
static uint8_t class_of_size[LARGEST_IN_SLABS / 8 + 1];
static size_t largest_size;

static struct {
    survey *survey;                 /* NULL outside a pass. */
    int arena, is_surveying;
    uintptr_t start;
    size_t length;
    size_t lines[MAX_CLASSES], lowest_line; /* As offsets into the range. */
} pass;

static int readClasses(int arena, numaSlabClass *classes) {
    int count = 0;
    for (size_t size = 8; count < MAX_CLASSES && numaArenaSlabClass(arena, count, &classes[count]); count++) {
        if (classes[count].size > LARGEST_IN_SLABS) break;
        for (; size <= classes[count].size; size += 8) class_of_size[size / 8] = count;
        largest_size = classes[count].size;
    }
    return count;
}

/* Takes the slabs that will be emptied off the top of the survey, which so stays true. */
static size_t drawLine(survey *s, int class, const numaSlabClass *slabs) {
    uint32_t *blocks = s->blocks[class];
    size_t surveyed = 0, band = BANDS;
    if (slabs->holes < slabs->blocks_per_slab) return NO_LINE;
    for (int i = 0; s->classes && i < BANDS; i++) surveyed += blocks[i];
    /* Moving every block is cheaper than a survey only if there are few. */
    if (!surveyed) return slabs->holes > slabs->blocks / 2 ? 0 : NO_LINE;

    size_t left = (size_t)((double)surveyed * slabs->holes / (slabs->holes + slabs->blocks)) + 1;
    while (left && band) {
        band--;
        uint32_t taken = min(left, blocks[band]);
        blocks[band] -= taken;
        left -= taken;
    }
    return band << s->band_shift;
}

numaSlabPass numaSlabPassBegin(int arena, long long holes) {
    numaSlabClass classes[MAX_CLASSES];
    int count = readClasses(arena, classes);
    survey *s = pass.survey = &surveys[arena];
    pass.arena = arena;
    /* Or arriving keys would refill the slabs that are being emptied. */
    numaCloseShelves(arena);
    pass.start = (uintptr_t)numaRangeExtent(arena, &pass.length);

    size_t used_bytes = 0, hole_bytes = 0, kept_bytes = 0, lowest_line = NO_LINE, lowest_major_line = NO_LINE;
    for (int class = 0; class < count; class++) {
        size_t line = pass.lines[class] = drawLine(s, class, &classes[class]);
        size_t own_hole_bytes = classes[class].holes * classes[class].size;
        used_bytes += classes[class].blocks * classes[class].size;
        hole_bytes += own_hole_bytes;
        if (line == NO_LINE) kept_bytes += own_hole_bytes;
        lowest_line = min(lowest_line, line);
        if (own_hole_bytes > holes * MINOR_SHARE) lowest_major_line = min(lowest_major_line, line);
    }

    /* Holes that are not in the arena's classes are in what was allocated before tiering began. */
    pass.is_surveying = !s->is_trusted || lowest_major_line == NO_LINE || (long long)hole_bytes < holes / 2 ||
                           used_bytes + hole_bytes > s->expected_bytes * (1 + GROWTH_TOLERANCE);
    pass.lowest_line = pass.is_surveying ? lowest_line : lowest_major_line;
    numaSlabPass result = {
        .above = pass.is_surveying ? NULL : (void *)(pass.start + lowest_major_line),
        .is_conclusive = pass.is_surveying && s->is_fresh};

    s->expected_bytes = used_bytes + kept_bytes;
    s->is_fresh = pass.is_surveying;
    if (!pass.is_surveying) return result;
    s->classes = count;
    memset(s->blocks, 0, count * sizeof(s->blocks[0]));
    for (s->band_shift = 0; pass.length >> s->band_shift >= BANDS;) s->band_shift++;
    return result;
}

void numaSlabPassEnd(void) {
    pass.survey = NULL;
    numaCloseShelves(NUMA_HOME);
    numaArenaEndBatches();
}

void numaSlabPassTrust(int arena, int is_trusted) {
    surveys[arena].is_trusted = is_trusted;
}

static int isInPass(const void *ptr) {
    return pass.survey && (uintptr_t)ptr - pass.start < pass.length;
}

/* The defragmenter's hint takes only the emptier half of the slabs, and needs several passes. */
static void *placeOutsideSparseSlab(const void *ptr, size_t size) {
    size_t slab_size = numaArenaSparseSlabSize(ptr);
    if (!slab_size) return NULL;
    /* Placed among its like, or it would need new slabs long before its own came free. */
    void *place = numaArenaTakeLowest(numaArenaHolding(ptr), size, 0);
    if (!place || (size_t)llabs((long long)((intptr_t)place - (intptr_t)ptr)) >= slab_size) return place;
    numaArenaVacate(place, size, 0);
    return NULL;
}

static void *placeLower(const void *ptr, size_t size) {
    void *place = numaArenaTakeLowest(pass.arena, size, 1);
    if (!place || (uintptr_t)place - pass.start < (uintptr_t)ptr - pass.start) return place;
    numaArenaVacate(place, size, 1);
    return NULL;
}

int numaLiesBelowAllLines(const void *ptr) {
    return isInPass(ptr) && !pass.is_surveying && (uintptr_t)ptr - pass.start < pass.lowest_line;
}

void *numaBetterPlace(const void *ptr, size_t *size) {
    size_t offset = (uintptr_t)ptr - pass.start;
    int is_in_pass = isInPass(ptr);
    /* Even a block's size is a cache miss away. */
    if (numaLiesBelowAllLines(ptr)) return NULL;
    *size = je_malloc_usable_size((void *)ptr);
    if (!is_in_pass) return placeOutsideSparseSlab(ptr, *size);
    if (*size > largest_size) return NULL;

    int class = class_of_size[*size / 8];
    void *place = offset >= pass.lines[class] ? placeLower(ptr, *size) : NULL;
    if (place) offset = (uintptr_t)place - pass.start;
    if (pass.is_surveying) pass.survey->blocks[class][offset >> pass.survey->band_shift]++;
    return place;
}

void numaVacate(void *ptr, size_t size) {
    numaArenaVacate(ptr, size, isInPass(ptr));
}
