/* Everything that the engine's own files call. server.h includes this at its end;
 * the patches add nothing but calls to what is declared here. */

#ifndef NUMA_HOOKS_H
#define NUMA_HOOKS_H

#include "engine_types.h"
#include "memory/alloc.h"
#include "block_hooks.h"
#include "module_hooks.h"
#include "engine/disk_hooks.h"
#include "engine/packing_hooks.h"

/* ---- Life cycle ---- */
extern int numa_active;
void numaInit(void);
void numaCron(void);
void numaThreadInit(void);
void numaResetStats(void);
sds numaCatInfo(sds info);
void numaDataIsLoaded(void);
void numaBeforeRdbSave(void);
void numaBeforeShutdown(int will_save_rdb);

/* ---- Keys ---- */
void numaRecordLookup(numaDb *db, numaEntry *de, int flags);
NUMA_OUT_OF_LINE void numaPlaceNewKey(numaDb *db, numaEntry *de);
void numaPlaceNewValue(numaDb *db, numaEntry *de, robj *val);
void numaPlaceExpire(numaDb *db, numaEntry *de);
void numaRecordDeletion(const numaEntry *de);
int numaArenaForLoad(const numaDb *db, sds name, int rdbtype);
sds numaPlaceLoadedKey(numaDb *db, sds key, int expires);
void numaDatabasesSwapped(int first, int second); /* The same twice, if it was swapped with a temporary one. */

/* Before a string is written in place; and after, if it is known which bytes were. */
void numaStringWillChange(const void *buffer);
void numaStringChanged(const void *buffer, size_t offset, size_t length);

/* ---- Elements of hashes, sets and sorted sets. A command on any but a large one pays a comparison. ---- */
typedef enum { NUMA_READS, NUMA_WRITES, NUMA_REMOVES } numaTouch;
extern long long numa_watched_command;
void numaTouchWatchedElement(const robj *val, sds name, numaTouch how);
void numaTouchWatchedRank(const robj *val, const zskiplistNode *rank, int from_tail);

/* Before the element is looked up, and before anything is allocated for it. */
static inline void numaTouchElement(const robj *val, sds name, numaTouch how) {
    if (numa_watched_command == server.stat_numcommands) numaTouchWatchedElement(val, name, how);
}

/* For each member of a range; or with NULL if it is empty, which its end has shown. */
static inline void numaTouchRank(const robj *val, const zskiplistNode *rank, int from_tail) {
    if (numa_watched_command == server.stat_numcommands) numaTouchWatchedRank(val, rank, from_tail);
}

/* ---- The budget ---- */
int numaTableMayGrow(size_t size, double keys_per_bucket);

/* Used memory outside this window means that the last command is worth a look. */
typedef struct numaWindow { size_t low, span; } numaWindow;
extern numaWindow numa_memory_window;
NUMA_OUT_OF_LINE void numaNoticeGrowth(const client *c);

static inline void numaCheckGrowth(const client *c) {
    if (numaUnlikely(zmalloc_used_memory() - numa_memory_window.low > numa_memory_window.span)) numaNoticeGrowth(c);
}

/* For where a long command holds no pointer into the keyspace. Keys may move. */
extern int numa_catch_up_is_due;
NUMA_OUT_OF_LINE void numaCatchUp(void);

/* The lower of maxmemory and what numa-far-full-policy makes of the room that is left. 0 if there is neither. */
extern unsigned long long numa_capacity_limit;

static inline unsigned long long numaMaxmemory(void) {
    int is_lower = numa_capacity_limit && (!server.maxmemory || numa_capacity_limit < server.maxmemory);
    return is_lower ? numa_capacity_limit : server.maxmemory;
}

/* ---- The replication buffer ---- */
void *numaAllocReplicationBlock(size_t size, size_t *usable);
void numaFreeReplicationBlock(void *block);

/* ---- Keys that a command left on the wrong node ---- */
extern size_t numa_unsettled_keys;
NUMA_OUT_OF_LINE void numaSettleKeysIfSafe(void);

static inline void numaRunCommand(client *c, numaCommandProc *proc) {
    client *outer = numa_running_client;
    if (numaUnlikely(numa_loans)) numaKeepLoans();
    if (numaUnlikely(numa_catch_up_is_due)) numaCatchUp();
    if (!numaUnlikely(numa_store_is_open) || numaFetchValues(c)) {
        NUMA_FOLLOW_KEYS_SCOPE();
        numa_running_client = c;
        proc(c);
        numa_running_client = outer;
    }
    if (numaUnlikely(numa_loans)) numaEndLoans();
    numaCheckGrowth(c);
}

/* For a command that makes many keys, after each. */
static inline void numaBetweenKeys(const client *c) {
    numaCheckGrowth(c);
    if (numa_catch_up_is_due) numaCatchUp();
}

/* ---- Moving ---- */
extern size_t numa_spare_table_bytes;
void numaBeforeSleep(void);
void numaLoadStep(void);
extern struct numaWalk *numa_walk;
void *numaWalkAlloc(void *ptr);
void *numaDefragFarAlloc(void *ptr);
int numaHasLargeMoves(void);        /* From one node to another. */
int numaHasUnfinishedWalks(void);   /* Those, or large keys that are being compacted. */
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
void numaAgentNamesCommand(client *c);
void numaAgentPrefixesCommand(client *c);
void numaAgentLeaseCommand(client *c);
void numaAgentReleaseCommand(client *c);
void numaAgentConfigureCommand(client *c);
void numaAgentPinsCommand(client *c);
void numaAgentPrefixesCommand(client *c);
void numaAgentNamesCommand(client *c);
void numaAgentOrderCommand(client *c);
void numaAgentCancelCommand(client *c);
void numaAgentRememberCommand(client *c);
void numaAgentRecallCommand(client *c);
void numaAgentSummaryCommand(client *c);
void numaAgentHelpCommand(client *c);
void numaDebugLayoutCommand(client *c);
void numaDebugCompactCommand(client *c);
void numaDebugStraysCommand(client *c);
void numaDebugTickCommand(client *c);
void numaDebugHelpCommand(client *c);

#endif
