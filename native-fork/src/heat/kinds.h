/* Kinds of key, what the keys of each have done, and what a daemon has taught about them. */

#ifndef NUMA_HEAT_KINDS_H
#define NUMA_HEAT_KINDS_H

#include "heat/classes.h"

#define NUMA_KINDS 8
#define NUMA_HITS_PER_SAMPLE 16

/* Scores are for a key of 256 bytes. */
typedef struct numaLesson {
    long long born_near_bytes;
    uint8_t scores[NUMA_CLASSES], on_hit_scores[NUMA_HISTORIES];
} numaLesson;

typedef struct numaKind {
    long long id;           /* Never used twice. The first kind takes all keys that fit no other. */
    uint32_t signature;     /* The same for the same keys in any process. The first kind's is 0. */
    int type, expires;      /* The first kind's type is -1. */
    long long births, hits[NUMA_CLASSES], deaths[NUMA_CLASSES];
    int is_taught;
    numaLesson lesson;
} numaKind;

/* Nothing is counted unless a daemon has asked lately. */
extern int numa_kinds_are_watched;
void numaWatchKinds(void);
void numaKindsCron(void);

numaKind *numaKinds(int *count);
numaKind *numaKindOf(const numaEntry *entry);

/* As numaKindOf(), for a key that is born or sampled. Enough such keys found a new kind. */
numaKind *numaMeetKey(const numaEntry *entry);

void numaMarkNewborn(robj *val);

/* Returns whether a lesson says that the key is worth being born near. */
int numaCountBirth(const numaEntry *entry, size_t bytes);
void numaCountClassHit(const numaEntry *entry);
void numaCountClassDeath(const numaEntry *entry);

#endif
