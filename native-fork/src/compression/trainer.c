#include "machine/worker.h"
#include "compression/trainer.h"
#include <sys/mman.h>
#include <zdict.h>

#define SAMPLE_BYTES_PER_DICTIONARY_BYTE 16
#define MIN_DICTIONARY_BYTES 1024
#define TRIED_ONE_IN 8

static size_t mappedBytes(size_t room) {
    return sizeof(numaTraining) + room + NUMA_MAX_SAMPLE_BYTES;
}

/* Mapped, so that it takes only the pages that it fills, evicts no key, and leaves no trace of the samples. */
numaTraining *numaCreateTraining(size_t room) {
    numaTraining *training = mmap(NULL, mappedBytes(room), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (training == MAP_FAILED) return NULL;
    training->room = room;
    return training;
}

int numaTrainingIsFull(const numaTraining *training) {
    return training->used >= training->room || training->count == NUMA_MAX_SAMPLES;
}

void numaAddSample(numaTraining *training, const numaPlain *plain, size_t frame_bytes) {
    if (numaTrainingIsFull(training)) return;
    memcpy(training->samples + training->used, plain->bytes, plain->length);
    training->used += plain->length;
    numa_working_bytes += (long long)plain->length;
    training->before[training->count].frame = frame_bytes;
    training->before[training->count].held = plain->held_bytes;
    training->lengths[training->count++] = plain->length;
}

/* Returns 0 if it could not. */
static int tryOn(numaTraining *training, unsigned first) {
    char frame[ZSTD_COMPRESSBOUND(NUMA_MAX_SAMPLE_BYTES)];
    ZSTD_CCtx *packer = numaCreatePacker();
    int ok = packer && !ZSTD_isError(ZSTD_CCtx_refCDict(packer, training->to_pack));
    double held = 0, before = 0, after = 0;
    const char *sample = training->samples + training->used;
    for (unsigned i = training->count; ok && i-- > first;) {
        sample -= training->lengths[i];
        size_t length = ZSTD_compress2(packer, frame, sizeof(frame), sample, training->lengths[i]);
        ok = !ZSTD_isError(length);
        held += training->before[i].held;
        before += training->before[i].frame;
        after += length;
    }
    ZSTD_freeCCtx(packer);
    if (!ok || !held) return 0;
    training->share_before = before / held;
    training->share_after = after / held;
    return 1;
}

static void dropResult(numaTraining *training) {
    ZSTD_freeCDict(training->to_pack);
    ZSTD_freeDDict(training->to_unpack);
    training->to_pack = NULL;
    training->to_unpack = NULL;
}

void numaTrain(void *job) {
    numaTraining *training = job;
    unsigned learnt_from = training->count - training->count / TRIED_ONE_IN;
    size_t size = max(min(training->used, training->room) / SAMPLE_BYTES_PER_DICTIONARY_BYTE, MIN_DICTIONARY_BYTES);
    void *content = malloc(size);
    if (content && !ZDICT_isError(size = ZDICT_trainFromBuffer(content, size, training->samples, training->lengths, learnt_from))) {
        training->to_pack = ZSTD_createCDict(content, size, NUMA_ZSTD_LEVEL);
        training->to_unpack = ZSTD_createDDict(content, size);
    }
    free(content);
    if (!training->to_pack || !training->to_unpack || !tryOn(training, learnt_from)) dropResult(training);
}

void numaFreeTraining(numaTraining *training) {
    if (!training) return;
    dropResult(training);
    numa_working_bytes -= (long long)training->used;
    munmap(training, mappedBytes(training->room));
}
