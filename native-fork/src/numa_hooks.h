/* Everything that Redis's own files call. server.h includes this at its end;
 * the patches add nothing but calls to what is declared here. */

#ifndef NUMA_HOOKS_H
#define NUMA_HOOKS_H

#include "numa_alloc.h"

/* ---- Life cycle (numa_server.c) ---- */
extern int numa_active;
void numaInit(void);
void numaCron(void);
void numaThreadInit(void);
void numaResetStats(void);
sds numaCatInfo(sds info);

/* ---- Settings (numa_settings.c) ---- */
typedef struct numaConfig {
    int emulated_far_nodes;
    size_t emulated_far_size;
    size_t emulated_near_size;
    int huge_pages;
    int debug_churn;
    int debug_poison;
} numaConfig;
extern numaConfig numa_config;

struct standardConfig;
int numaConfigCheckEmulatedNodes(long long count, const char **err);
int numaConfigSetStrategy(struct standardConfig *config, sds *argv, int argc, const char **err);
sds numaConfigGetStrategy(struct standardConfig *config);
void numaConfigRewriteStrategy(struct standardConfig *config, const char *name, struct rewriteConfigState *state);
int numaConfigSetBudget(struct standardConfig *config, sds *argv, int argc, const char **err);
sds numaConfigGetBudget(struct standardConfig *config);
void numaConfigRewriteBudget(struct standardConfig *config, const char *name, struct rewriteConfigState *state);

/* Rows of config.c's table. */
#define NUMA_CONFIGS \
    createIntConfig("numa-emulated-far-nodes", NULL, MODIFIABLE_CONFIG, 0, 8, \
        numa_config.emulated_far_nodes, 0, INTEGER_CONFIG, numaConfigCheckEmulatedNodes, NULL), \
    createSizeTConfig("numa-emulated-far-size", NULL, MODIFIABLE_CONFIG, 0, LLONG_MAX, \
        numa_config.emulated_far_size, 0, MEMORY_CONFIG, NULL, numaConfigApplySizes), \
    createSizeTConfig("numa-emulated-near-size", NULL, MODIFIABLE_CONFIG, 0, LLONG_MAX, \
        numa_config.emulated_near_size, 0, MEMORY_CONFIG, NULL, numaConfigApplySizes), \
    createBoolConfig("numa-huge-pages", NULL, MODIFIABLE_CONFIG, numa_config.huge_pages, 0, NULL, NULL), \
    createBoolConfig("numa-debug-churn", NULL, MODIFIABLE_CONFIG, numa_config.debug_churn, 0, NULL, NULL), \
    createBoolConfig("numa-debug-poison", NULL, MODIFIABLE_CONFIG, numa_config.debug_poison, 0, NULL, NULL), \
    createSpecialConfig("numa-strategy", NULL, MODIFIABLE_CONFIG, \
        numaConfigSetStrategy, numaConfigGetStrategy, numaConfigRewriteStrategy, NULL), \
    createSpecialConfig("numa-dram-budget", NULL, MODIFIABLE_CONFIG, \
        numaConfigSetBudget, numaConfigGetBudget, numaConfigRewriteBudget, NULL)
int numaConfigApplySizes(const char **err);

/* ---- Reference counts too large for the header's 8 bits (numa_refcount.c) ---- */
#define NUMA_REFCOUNT_NARROW_MAX 127
int numaRefcount(const robj *o);
void numaAddRefcount(robj *o, int delta);

/* ---- Keys (numa_keyspace.c) ---- */
void numaRecordLookup(redisDb *db, dictEntry *de, int flags);
void numaPlaceNewKey(redisDb *db, dictEntry *de);
void numaPlaceNewValue(redisDb *db, dictEntry *de, robj *val);
void numaPlaceExpire(redisDb *db, dictEntry *de);
robj *numaLoadObject(int rdbtype, rio *rdb, sds key, redisDb *db, int *error);
sds numaPlaceLoadedKey(redisDb *db, sds key);
void numaKeyNameDestructor(dict *d, void *name);

/* ---- The budget (numa_guard.c) ---- */
int numaGuardAllowsTable(size_t size, double keys_per_bucket);

/* ---- Keys that a command left on the wrong node (numa_settle.c) ---- */
extern size_t numa_unsettled_keys;
void numaSettleKeysIfSafe(void);

static inline void numaRunCommand(client *c, redisCommandProc *proc) {
    NUMA_FOLLOW_KEYS_SCOPE();
    proc(c);
}

/* ---- Moving (numa_scheduler.c, numa_walk.c, numa_large.c, numa_jobs.c) ---- */
void numaBeforeSleep(void);
void numaLoadStep(void);
extern struct numaWalk *numa_walk;
void *numaWalkAlloc(void *ptr);
void *numaDefragFarAlloc(void *ptr);
void numaRepointBookmarks(quicklist *ql, const quicklistNode *from, quicklistNode *to);
int numaHasLargeMoves(void);
void numaJobClientUnblocked(client *c);

/* ---- Commands ---- */
void numaWhereCommand(client *c);
void numaBindCommand(client *c);
void numaUnbindCommand(client *c);
void numaTouchCommand(client *c);
void numaStatsCommand(client *c);
void numaMigrateKeyCommand(client *c);
void numaMigrateKeysCommand(client *c);
void numaMigratePatternCommand(client *c);
void numaMigrateDbCommand(client *c);
void numaMigrateHelpCommand(client *c);
void numaconfigGetCommand(client *c);
void numaconfigSetCommand(client *c);
void numaconfigRebalanceCommand(client *c);
void numaconfigStatsCommand(client *c);
void numaconfigHelpCommand(client *c);
void numaAgentSampleCommand(client *c);
void numaAgentHotkeysCommand(client *c);
void numaAgentLeaseCommand(client *c);
void numaAgentReleaseCommand(client *c);
void numaAgentConfigureCommand(client *c);
void numaAgentPinsCommand(client *c);
void numaAgentOrderCommand(client *c);
void numaAgentCancelCommand(client *c);
void numaAgentHelpCommand(client *c);
void numaDebugLayoutCommand(client *c);
void numaDebugCompactCommand(client *c);
void numaDebugStraysCommand(client *c);
void numaDebugHelpCommand(client *c);

#endif
