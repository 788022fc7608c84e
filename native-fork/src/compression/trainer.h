/* Makes a dictionary from samples, and tries it on some that it has not seen. It shares nothing with the server. */

#ifndef NUMA_COMPRESSION_TRAINER_H
#define NUMA_COMPRESSION_TRAINER_H

#include "compression/dictionaries.h"
#include "compression/record.h"

#define NUMA_MAX_SAMPLES 16384
#define NUMA_MAX_SAMPLE_BYTES (16 * 1024)   /* A larger value is its own best dictionary. */

typedef struct numaTraining {
    size_t room, used;
    unsigned count;
    size_t lengths[NUMA_MAX_SAMPLES];
    struct { uint32_t frame, held; } before[NUMA_MAX_SAMPLES];

    /* The result. Both are NULL if it failed. The shares are of frames' bytes to held bytes. */
    ZSTD_CDict *to_pack;
    ZSTD_DDict *to_unpack;
    double share_before, share_after;

    char samples[];
} numaTraining;

numaTraining *numaCreateTraining(size_t room);  /* NULL if there is no memory. */
void numaAddSample(numaTraining *training, const numaPlain *plain, size_t frame_bytes);
int numaTrainingIsFull(const numaTraining *training);
void numaTrain(void *training);                 /* Takes up to a second: not for the main thread. */
void numaFreeTraining(numaTraining *training);  /* And any result that it still has. */

#endif
