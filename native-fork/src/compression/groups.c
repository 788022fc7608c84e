/* A group with no dictionary, or whose values have drifted from it, learns from the values that come next.
 * Those are alike as neighbours are, so each time that the group has doubled it learns from a fair sample
 * of what is stored. A new dictionary must beat the old on samples that it has not seen. Each time that
 * one does not, the next waits twice as long. */

#include "machine/clock.h"
#include "machine/worker.h"
#include "compression/groups.h"
#include "compression/trainer.h"
#include "zmalloc.h"
#include <unistd.h>

#define LEAST_SAMPLED_BYTES (512 * 1024)
#define MOST_SAMPLED_BYTES (4 * 1024 * 1024)
#define LEAST_SAMPLES 32
#define TRAINING_BYTES (12 * 1024 * 1024) /* What zstd takes to train, at most. */
#define GROWTH 2                /* Times the bytes that had been seen at the last survey. */
#define WINDOW_BYTES (1024 * 1024)
#define DRIFT 1.15              /* Times the share that the dictionary packed to. */
#define GAIN 0.97
#define FIRST_WAIT_US (2 * NUMA_SECOND)
#define LONGEST_WAIT_US (3600 * NUMA_SECOND)
#define FAILURES_IN_A_ROW 32    /* After so many, one value in as many is tried. */

typedef struct group {
    long long id;
    double share;               /* That values are expected to pack to. */
    double window_frames, window_held;
    long long seen_bytes, seen_when_surveyed;
    unsigned failures, values;
    int has_drifted;
    int is_surveyed;            /* The latest sample is of what is stored. */
    int suits_all;              /* So was that of the present dictionary. */
    numaTraining *sampling;
    monotime sampled_at;        /* 0 while a survey goes on. */
    monotime waits_until, wait_us;
} group;

numaTrainingStats numa_training_stats;
static group groups[NUMA_GROUPS];
static size_t sample_length;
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
    if ((!is_needed && g->seen_bytes < GROWTH * max(g->seen_when_surveyed, LEAST_SAMPLED_BYTES)) || running.group == g) return;
    if (g->waits_until && numaNow() < g->waits_until) return;
    long long room = min(max(g->seen_bytes / 4, LEAST_SAMPLED_BYTES), MOST_SAMPLED_BYTES);
    g->is_surveyed = !is_needed;
    if (g->is_surveyed) g->seen_when_surveyed = g->seen_bytes;
    g->sampled_at = 0;
    if ((g->sampling = numaCreateTraining(room))) return;
    numa_training_stats.trainings++;
    numa_training_stats.failures++;
    waitLonger(g);
}

static void follow(group *g, const numaPlain *plain, size_t frame_bytes) {
    g->seen_bytes += plain->length;
    if (!g->sampling) beginSamplingIfDue(g);
    g->window_frames += frame_bytes;
    if ((g->window_held += plain->held_bytes) >= WINDOW_BYTES) {
        g->has_drifted = g->window_frames > DRIFT * g->share * g->window_held;
        g->window_frames = g->window_held = 0;
    }
    if (g->sampling && !g->is_surveyed) numaAddSample(g->sampling, plain, frame_bytes);
    if (!g->is_surveyed) g->sampled_at = numaNow();
}

static int wantsStoredSamples(const group *g) {
    return g->sampling && g->is_surveyed && !g->sampled_at && !numaTrainingIsFull(g->sampling);
}

int numaWantsStoredSamples(void) {
    for (const group *g = groups; g < groups + NUMA_GROUPS; g++) if (wantsStoredSamples(g)) return 1;
    return 0;
}

static void *allocateSample(size_t length) {
    return zmalloc(sample_length = length);
}

void numaOfferStoredSample(const numaRecord *record, int index) {
    if (!wantsStoredSamples(&groups[index]) || numaHeldBytesOf(record) > 2 * NUMA_MAX_SAMPLE_BYTES) return;
    void *bytes = numaOpenRecord(record, allocateSample);
    numaPlain plain = {bytes, sample_length, numaHeldBytesOf(record), record->form};
    if (bytes && plain.length <= NUMA_MAX_SAMPLE_BYTES) numaAddSample(groups[index].sampling, &plain, numaFrameBytesOf(record));
    zfree(bytes);
}

void numaEndSurvey(void) {
    for (group *g = groups; g < groups + NUMA_GROUPS; g++) {
        if (!wantsStoredSamples(g)) continue;
        g->sampled_at = numaNow();
        if (g->sampling->count >= LEAST_SAMPLES) continue;
        numaFreeTraining(g->sampling);
        g->sampling = NULL;
    }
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
    if (!record || record->dictionary == dictionary) return !record;
    return groups[index].suits_all || record->frame_bytes > DRIFT * groups[index].share * numaHeldBytesOf(record);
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
    if (has_gained) {
        g->waits_until = g->wait_us = g->failures = 0;
        g->suits_all = g->is_surveyed;
    } else if (!g->is_surveyed) {
        waitLonger(g);
    }
    g->window_frames = g->window_held = g->has_drifted = 0;
    return has_gained;
}

/* Values may stop coming before the sample is full. */
static int isSampled(const group *g) {
    if (numaTrainingIsFull(g->sampling)) return 1;
    return g->sampling->count >= LEAST_SAMPLES && g->sampled_at && numaNow() - g->sampled_at > NUMA_SECOND;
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
    if (running.training) numa_working_bytes -= TRAINING_BYTES;
    numaFreeTraining(running.training);
    running.training = NULL;
    running.group = NULL;

    for (int left = NUMA_GROUPS; left && !running.group; left--) {
        group *g = &groups[turn++ % NUMA_GROUPS];
        if (!g->sampling || !isSampled(g)) continue;
        running.group = g;
        running.training = g->sampling;
        g->sampling = NULL;
        numa_working_bytes += TRAINING_BYTES;
        /* With no thread to be had, it has no result, and has failed. */
        numaStartWork(&trainer, running.training);
    }
    return has_gained;
}

static int awaitsFirstDictionary(const group *g) {
    if (g->wait_us || numaDictionaryOfGroup(g - groups, NULL) != NUMA_NO_DICTIONARY) return 0;
    return running.group == g || (g->sampling && numaTrainingIsFull(g->sampling));
}

int numaAwaitFirstDictionaries(int *waits_left) {
    int has_gained = 0;
    for (const group *g = groups; g < groups + NUMA_GROUPS && *waits_left > 0; g++) {
        *waits_left -= awaitsFirstDictionary(g);
        while (awaitsFirstDictionary(g)) {
            if (trainer.is_busy) usleep(NUMA_MS);
            else has_gained |= numaGroupsCron();
        }
    }
    return has_gained;
}
