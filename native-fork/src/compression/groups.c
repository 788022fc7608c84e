/* A group is sampled when it has no dictionary, when it has grown enough to deserve a larger one, and when
 * its values have drifted from the one that it has. A new dictionary must beat the old on samples that
 * it has not seen. Each time that one does not, the next waits twice as long. */

#include "machine/clock.h"
#include "machine/worker.h"
#include "compression/groups.h"
#include "compression/trainer.h"

#define LEAST_SAMPLED_BYTES (512 * 1024)
#define MOST_SAMPLED_BYTES (4 * 1024 * 1024)
#define LEAST_SAMPLES 32
#define GROWTH 8                /* Times the bytes that had been seen at the last training. */
#define WINDOW_BYTES (1024 * 1024)
#define DRIFT 1.15              /* Times the share that the dictionary packed to. */
#define GAIN 0.95
#define FIRST_WAIT_US (2 * NUMA_SECOND)
#define LONGEST_WAIT_US (3600 * NUMA_SECOND)
#define FAILURES_IN_A_ROW 32    /* After so many, one value in as many is tried. */

typedef struct group {
    long long id;
    double share;               /* That values are expected to pack to. */
    double window_frames, window_held;
    long long seen_bytes, seen_when_trained;
    unsigned failures, values, stride;
    int has_drifted;
    numaTraining *sampling;
    monotime sampled_at, waits_until, wait_us;
} group;

numaTrainingStats numa_training_stats;
static group groups[NUMA_GROUPS];
static numaWorker trainer = {.name = "numa_train", .work = numaTrain};
static struct { numaTraining *training; group *group; } running; /* The group is NULL once nobody wants the result. */

static void startAfresh(group *g, long long id) {
    numaRetireDictionary(g - groups);
    numaFreeTraining(g->sampling);
    if (running.group == g) running.group = NULL;
    *g = (group){.id = id};
}

void numaNameGroup(int index, long long id) {
    if (groups[index].id != id) startAfresh(&groups[index], id);
}

void numaForgetGroups(void) {
    for (group *g = groups; g < groups + NUMA_GROUPS; g++) startAfresh(g, g->id);
}

static void waitLonger(group *g) {
    g->wait_us = min(max(2 * g->wait_us, FIRST_WAIT_US), LONGEST_WAIT_US);
    g->waits_until = numaNow() + g->wait_us;
}

static void beginSamplingIfDue(group *g) {
    int is_needed = g->has_drifted || numaDictionaryOfGroup(g - groups, NULL) == NUMA_NO_DICTIONARY;
    if ((!is_needed && g->seen_bytes < GROWTH * g->seen_when_trained) || running.group == g) return;
    if (g->waits_until && numaNow() < g->waits_until) return;
    long long room = min(max(g->seen_bytes / 4, LEAST_SAMPLED_BYTES), MOST_SAMPLED_BYTES);
    /* Neighbours are alike, so where there is no hurry the samples are spread out. */
    g->stride = is_needed ? 1 : (unsigned)min(g->seen_bytes / 2 / room + 1, FAILURES_IN_A_ROW);
    if ((g->sampling = numaCreateTraining(room))) return;
    numa_training_stats.trainings++;
    numa_training_stats.failures++;
    waitLonger(g);
}

static void follow(group *g, const numaPlain *plain, size_t frame_bytes) {
    g->seen_bytes += plain->length;
    g->window_frames += frame_bytes;
    if ((g->window_held += plain->held_bytes) >= WINDOW_BYTES) {
        g->has_drifted = g->window_frames > DRIFT * g->share * g->window_held;
        g->window_frames = g->window_held = 0;
    }
    if (!g->sampling) beginSamplingIfDue(g);
    if (!g->sampling || g->values % g->stride) return;
    numaAddSample(g->sampling, plain, frame_bytes);
    g->sampled_at = numaNow();
}

numaRecord *numaPackInGroup(const numaPlain *plain, int index, size_t most_bytes) {
    group *g = &groups[index];
    size_t frame_bytes = plain->length;
    numaRecord *record = NULL;
    if (++g->values % FAILURES_IN_A_ROW == 0 || g->failures < FAILURES_IN_A_ROW) {
        record = numaMakeRecord(plain, index, most_bytes, &frame_bytes);
        g->failures = record ? 0 : min(g->failures + 1, FAILURES_IN_A_ROW);
    }
    if (plain->length <= NUMA_MAX_SAMPLE_BYTES) follow(g, plain, frame_bytes);
    return record;
}

int numaMayPackBetter(const numaRecord *record, int index) {
    int dictionary = numaDictionaryOfGroup(index, NULL);
    if (dictionary == NUMA_NO_DICTIONARY) return 0;
    return !record || (record->dictionary != dictionary && record->frame_bytes > DRIFT * groups[index].share * numaHeldBytesOf(record));
}

/* Returns whether the group has a new dictionary. */
static int takeResult(group *g, numaTraining *training) {
    int has_gained = training->to_pack && training->share_after < GAIN * training->share_before;
    numa_training_stats.trainings++;
    numa_training_stats.failures += !training->to_pack;
    if (training->to_pack) g->share = has_gained ? training->share_after : training->share_before;
    if (has_gained) {
        has_gained = numaInstallDictionary(g - groups, training->to_pack, training->to_unpack);
        training->to_pack = NULL;
        training->to_unpack = NULL;
    }
    if (has_gained) g->waits_until = g->wait_us = g->failures = 0;
    else waitLonger(g);
    g->seen_when_trained = g->seen_bytes;
    g->window_frames = g->window_held = g->has_drifted = 0;
    return has_gained;
}

/* Values may stop coming before the sample is full. */
static int isSampled(const group *g) {
    monotime patience_us = g->stride == 1 ? NUMA_SECOND : 60 * NUMA_SECOND;
    return numaTrainingIsFull(g->sampling) || (g->sampling->count >= LEAST_SAMPLES && numaNow() - g->sampled_at > patience_us);
}

int numaIsTraining(void) {
    return trainer.is_busy;
}

int numaGroupsCron(void) {
    static unsigned turn;
    int has_gained = 0;
    numaFreeUnusedDictionaries();
    if (trainer.is_busy) return 0;
    if (running.group) has_gained = takeResult(running.group, running.training);
    numaFreeTraining(running.training);
    running.training = NULL;
    running.group = NULL;

    for (int left = NUMA_GROUPS; left && !running.group; left--) {
        group *g = &groups[turn++ % NUMA_GROUPS];
        if (!g->sampling || !isSampled(g)) continue;
        running.group = g;
        running.training = g->sampling;
        g->sampling = NULL;
        /* With no thread to be had, it has no result, and has failed. */
        numaStartWork(&trainer, running.training);
    }
    return has_gained;
}
