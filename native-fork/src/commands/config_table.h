/* Our settings in the server's configuration file and CONFIG. The engine's config.c includes this. */

#ifndef NUMA_COMMANDS_CONFIG_TABLE_H
#define NUMA_COMMANDS_CONFIG_TABLE_H

#include "memory/huge_pages.h"
#include "memory/relocate.h"
#include "engine/packed_values.h"
#include "placement/far_full.h"
#include "moving/scans.h"

struct standardConfig;
void numaConfigAdjustDefault(const char *name, int *value);
int numaConfigCheckEmulatedNodes(long long count, const char **err);
int numaConfigCheckCompressedNode(int is_on, const char **err);
int numaConfigApplyCompressedNode(const char **err);
extern char *numa_disk_directory;
extern long long numa_disk_size;
int numaConfigCheckDiskSize(long long bytes, const char **err);
int numaConfigApplyDiskNode(const char **err);
extern configEnum numa_disk_faults[];
int numaConfigSetStrategy(struct standardConfig *config, sds *argv, int argc, const char **err);
sds numaConfigGetStrategy(struct standardConfig *config);
void numaConfigRewriteStrategy(struct standardConfig *config, const char *name, struct rewriteConfigState *state);
int numaConfigSetBudget(struct standardConfig *config, sds *argv, int argc, const char **err);
sds numaConfigGetBudget(struct standardConfig *config);
void numaConfigRewriteBudget(struct standardConfig *config, const char *name, struct rewriteConfigState *state);

/* Rows of config.c's table. */
#define NUMA_CONFIGS \
    createIntConfig("numa-emulated-far-nodes", NULL, MODIFIABLE_CONFIG, 0, 8, \
        numa_emulation.far_nodes, 0, INTEGER_CONFIG, numaConfigCheckEmulatedNodes, NULL), \
    createSizeTConfig("numa-emulated-far-size", NULL, MODIFIABLE_CONFIG, 0, LLONG_MAX, \
        numa_emulation.far_size, 0, MEMORY_CONFIG, NULL, numaConfigApplySizes), \
    createSizeTConfig("numa-emulated-near-size", NULL, MODIFIABLE_CONFIG, 0, LLONG_MAX, \
        numa_emulation.near_size, 0, MEMORY_CONFIG, NULL, numaConfigApplySizes), \
    createBoolConfig("numa-huge-pages", NULL, MODIFIABLE_CONFIG, numa_huge_pages, 0, NULL, NULL), \
    createBoolConfig("numa-compressed-node", NULL, MODIFIABLE_CONFIG, numa_compression_is_on, 0, \
        numaConfigCheckCompressedNode, numaConfigApplyCompressedNode), \
    createStringConfig("numa-disk-node", NULL, MODIFIABLE_CONFIG, ALLOW_EMPTY_STRING, numa_disk_directory, "", \
        NULL, numaConfigApplyDiskNode), \
    createLongLongConfig("numa-disk-node-size", NULL, MODIFIABLE_CONFIG, 0, NUMA_MAX_LOG_BYTES, numa_disk_size, 0, MEMORY_CONFIG, \
        numaConfigCheckDiskSize, numaConfigApplyDiskNode), \
    createEnumConfig("numa-far-full-policy", NULL, MODIFIABLE_CONFIG, numa_far_full_policies, numa_far_full_policy, NUMA_SPILL, \
        NULL, numaConfigApplySizes), \
    createEnumConfig("numa-debug-disk-fault", NULL, MODIFIABLE_CONFIG, numa_disk_faults, numa_debug_disk_fault, NUMA_NO_FAULT, NULL, NULL), \
    createIntConfig("numa-debug-disk-delay", NULL, MODIFIABLE_CONFIG, 0, 60000, numa_debug_disk_delay_ms, 0, INTEGER_CONFIG, NULL, NULL), \
    createBoolConfig("numa-debug-pack-all", NULL, MODIFIABLE_CONFIG, numa_debug_pack_all, 0, NULL, NULL), \
    createBoolConfig("numa-debug-churn", NULL, MODIFIABLE_CONFIG, numa_debug_churn, 0, NULL, NULL), \
    createBoolConfig("numa-debug-poison", NULL, MODIFIABLE_CONFIG, numa_debug_poison, 0, NULL, NULL), \
    createSpecialConfig("numa-strategy", NULL, MODIFIABLE_CONFIG, \
        numaConfigSetStrategy, numaConfigGetStrategy, numaConfigRewriteStrategy, NULL), \
    createSpecialConfig("numa-dram-budget", NULL, MODIFIABLE_CONFIG, \
        numaConfigSetBudget, numaConfigGetBudget, numaConfigRewriteBudget, NULL)
int numaConfigApplySizes(const char **err);

#endif
