/* The settings that say where a write lands. commands/settings.c changes them. */

#ifndef NUMA_PLACEMENT_SETTINGS_H
#define NUMA_PLACEMENT_SETTINGS_H

#include "machine/node_index.h"

typedef enum {
    NUMA_LOCAL_FIRST, NUMA_INTERLEAVE, NUMA_ROUND_ROBIN, NUMA_WEIGHTED,
    NUMA_PRESSURE_AWARE, NUMA_CXL_OPTIMISED, NUMA_STRATEGIES
} numaStrategy;

typedef struct numaBudget {
    double percent;
    long long bytes;            /* This or 'percent' is 0. */
    double percent_of_limit;    /* If not 0, 'bytes' follows the memory limit. */
} numaBudget;

#define NUMA_MIN_BUDGET_BYTES (1024 * 1024)

#define NUMA_DEFAULT_STRATEGY NUMA_CXL_OPTIMISED

typedef struct numaSettings {
    numaStrategy strategy;
    numaBudget budget;
    int balance_threshold, high_watermark, cxl_optimization;
    int weights[NUMA_MAX_NODES]; /* By arena; each may be NUMA_AUTO. */
} numaSettings;
extern numaSettings numa_settings, numa_startup_settings;

numaBudget numaShareOfLimit(double percent);

/* A container can be resized while it runs. */
void numaFollowMemoryLimit(void);

#endif
