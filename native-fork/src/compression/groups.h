/* Follows how well each group of values packs, and has a dictionary trained when that is likely to help. */

#ifndef NUMA_COMPRESSION_GROUPS_H
#define NUMA_COMPRESSION_GROUPS_H

#include "compression/record.h"

typedef struct numaTrainingStats { long long trainings, failures; } numaTrainingStats;
extern numaTrainingStats numa_training_stats;

/* Says what the group stands for. If that has changed, it starts afresh. */
void numaNameGroup(int group, long long id);

/* As numaMakeRecord(), for a value that has just come. One of a group that does not pack is seldom tried. */
numaRecord *numaPackInGroup(const numaPlain *plain, int group, size_t most_bytes);

/* Whether the group's present dictionary would do clearly better than this record, or than none if it is NULL. */
int numaMayPackBetter(const numaRecord *record, int group);

/* A survey: while samples are wanted, offer records in no particular order; and end it once all have been offered. */
int numaWantsStoredSamples(void);
void numaOfferStoredSample(const numaRecord *record, int group);
void numaEndSurvey(void);

/* Returns whether a group has got a new dictionary. */
int numaGroupsCron(void);
int numaIsTraining(void);

/* Waits for the training of each group that has sampled for a first dictionary, and counts it off
 * '*waits_left'. Returns as the cron does. */
int numaAwaitFirstDictionaries(int *waits_left);

/* Drops every sample, and the dictionaries as soon as no record needs them. */
void numaForgetGroups(void);

#endif
