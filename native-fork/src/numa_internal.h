/* What our files share. docs/architecture.md draws how they fit together. */

#ifndef NUMA_INTERNAL_H
#define NUMA_INTERNAL_H

#include "server.h"

#define NUMA_SCORES 128
#define NUMA_HEATS 8
#define NUMA_ALL_ARENAS UINT32_MAX
#define NUMA_AUTO (-1)

/* ================================ Nodes ================================ */

typedef enum { NUMA_TIER_NEAR, NUMA_TIER_FAR, NUMA_TIER_UNUSED } numaTier;

/* As of the last measurement. numa_usage.c brings it up to date. */
typedef struct numaUsage {
    long long capacity, available;  /* Of the whole node. */
    long long kernel_reserve;
    long long used, resident, fragmented, settled;
    long long fragmented_floor;     /* What compaction could not remove. */
    long long overhead;             /* Settled less used. */
    int pages_sampled, pages_misplaced;
} numaUsage;

typedef struct numaNodeStats {
    long long hits, hit_bytes, new_keys, new_bytes;
    long long hits_by_score[NUMA_SCORES];
} numaNodeStats;

typedef struct numaNode {
    int id;                 /* The kernel's, which users see. */
    int arena;              /* Its index in numa.nodes. */
    int distance, emulated, has_cpus, bandwidth_mbps, latency_ns;
    const char *fault;      /* Why the machine will not let us use it, or NULL. */
    numaTier tier;
    int weight;             /* Or NUMA_AUTO. */
    int weight_overridden;
    redisAtomic long long keys; /* Not kept for the home node. */
    numaUsage usage;
    numaNodeStats stats;
} numaNode;

typedef enum {
    NUMA_MOVED, NUMA_NOT_NEEDED, NUMA_DEFERRED,
    /* Failures, counted by reason. */
    NUMA_NODE_FULL, NUMA_PINNED, NUMA_UNSUPPORTED, NUMA_CHANGED, NUMA_QUEUE_FULL,
    NUMA_RESULTS
} numaResult;

#define NUMA_SLICE_BUCKETS 8

typedef struct numaTotal { long long keys, bytes; } numaTotal;

typedef struct numaStats {
    numaTotal promoted, demoted, lateral;
    long long placed_keys, compactions, compacted_bytes, far_chain_steps;
    long long time_us, slices, slice_max_us, slice_buckets[NUMA_SLICE_BUCKETS];
    long long failures[NUMA_RESULTS];
} numaStats;

typedef struct numaState {
    int started;
    monotime started_at;
    const char *reason;     /* Why we are untiered or degraded, or "". */
    int node_count;
    numaNode nodes[NUMA_MAX_NODES];
    numaNode *by_distance[NUMA_MAX_NODES]; /* Home first. */
    numaStats stats;
    long long resets, rebalance_requests;
} numaState;
extern numaState numa;

#define numaHome() (&numa.nodes[NUMA_HOME])
#define numaNodeOf(ptr) (&numa.nodes[numaArenaOf(ptr)])
#define numaForEachNode(node) \
    for (numaNode **node##_ref = numa.by_distance, *node; \
         node##_ref < numa.by_distance + numa.node_count && (node = *node##_ref); node##_ref++)

/* numa_kernel.c: libnuma and sysfs. */
const char *numaKernelOpen(void);
int numaKernelOnlineNodes(int *ids, int max);
int numaKernelOwnNode(void);
int numaKernelAllows(int id);
int numaKernelDistance(int from, int to);
void numaKernelDescribe(numaNode *node);
int numaKernelMemory(int id, long long *capacity, long long *available);
long long numaKernelReserve(int id);
long long numaKernelAnonResident(void);
long long numaKernelResidentPages(char *start, size_t pages);
const char *numaKernelCollapseObstacle(void);
void numaKernelCollapse(void *start, size_t size);
int numaKernelPrefer(void *start, size_t size, int id);
int numaKernelLocate(void **pages, int count, int *ids);

/* numa_topology.c */
void numaDiscoverNodes(void);
numaNode *numaNodeById(long long id);
const char *numaNodeUnusable(const numaNode *node);
sds numaCatNoSuchNode(sds message, const char *given);
numaNode *numaParseNodeOrReply(client *c, robj *arg);
numaNode *numaParseTargetOrReply(client *c, robj *arg);

/* numa_arena.c */
typedef struct numaArenaStats { long long resident, dirty, fragmented; } numaArenaStats;
int numaArenasReserve(void);
size_t numaArenaRangeSize(void);
char *numaArenaExtent(int arena, size_t *length);
int numaArenaCreate(int arena);
int numaArenaExists(int arena);
void numaArenaRefreshStats(void);
void numaArenaReadStats(numaArenaStats *stats);
int numaArenaSizeClass(int arena, unsigned index, size_t *size, size_t *count);
size_t numaArenaSparseSlabSize(const void *ptr);
#define NUMA_PREFETCHED_RECORDS 512 /* At most. */
void numaArenaPrefetchRecords(const void **ptrs, int count);
void numaArenaFlushCache(int arena);
void numaArenaDecay(int arena);
void numaArenaPurge(int arena);

/* numa_huge_pages.c */
void numaHugePagesCron(void);

/* numa_usage.c */
#define NUMA_MIN_ROOM_BYTES (64 * 1024) /* A node with less is as good as full. */
void numaMeasure(void);
void numaMeasureNow(void);
void numaCheckDrift(void);
long long numaUsedBytes(const numaNode *node);
long long numaSettledBytes(const numaNode *node);
long long numaAvailableBytes(const numaNode *node);
long long numaRoomBytes(const numaNode *node);
long long numaKeyCount(const numaNode *node);
long long numaTotalKeys(void);
long long numaNearBytes(void);
long long numaNearResidentBytes(void);
long long numaBudgetBytes(void);

/* =============================== Settings =============================== */

typedef enum {
    NUMA_LOCAL_FIRST, NUMA_INTERLEAVE, NUMA_ROUND_ROBIN, NUMA_WEIGHTED,
    NUMA_PRESSURE_AWARE, NUMA_CXL_OPTIMISED, NUMA_STRATEGIES
} numaStrategy;

typedef struct numaBudget { double percent; long long bytes; } numaBudget; /* At most one is not 0. */

typedef struct numaSettings {
    numaStrategy strategy;
    numaBudget budget;
    int balance_threshold, high_watermark, migration_cpu, cxl_optimization;
    long long half_life;    /* Or NUMA_AUTO. */
} numaSettings;
extern numaSettings numa_settings, numa_startup_settings;

/* Who sets decides what happens to an operator's override. */
typedef enum { NUMA_CHECK_ONLY, NUMA_BY_OPERATOR, NUMA_BY_DAEMON, NUMA_BY_FORCE } numaSetter;

/* numa_settings.c */
#define numaHasBudget() (numa_settings.budget.percent > 0 || numa_settings.budget.bytes > 0)
sds numaSet(sds name, sds value, numaSetter setter);
const char *numaStrategyName(numaStrategy strategy);
sds numaFormatBudget(numaBudget budget);
void numaReplyOverrides(client *c);

/* numa_strategy.c */
int numaWeight(const numaNode *node);
numaNode *numaChooseNode(sds name, size_t bytes);
numaNode *numaNearestFarNode(size_t bytes);
void numaTakeTurn(const numaNode *node, size_t bytes);

/* numa_pins.c */
extern size_t numa_bindings;
numaNode *numaBindingOf(const redisDb *db, sds name);
numaNode *numaPinOf(const redisDb *db, sds name);
void numaBind(const redisDb *db, sds name, numaNode *node);
int numaUnbind(const redisDb *db, sds name);
void numaSetPinPatterns(robj **globs_and_nodes, numaNode **nodes, int count);
void numaReplyPinPatterns(client *c);
int numaPinScanTask(monotime deadline);

/* ================================= Keys ================================= */

/* A key in its hash chain. Good only until the keyspace next changes. A key's
 * node is that of its entry. */
typedef struct numaKey {
    redisDb *db;
    dictEntry **bucket;
    dictEntry *entry;
} numaKey;

#define numaKeyName(key) ((sds)dictGetKey((key)->entry))
#define numaKeyValue(key) ((robj *)dictGetVal((key)->entry))
#define numaKeyNode(key) numaNodeOf((key)->entry)

/* Asking for a value's first cache lines together overlaps the waits, which are longest
 * on a far node. It must be inlined: GCC takes a function that only prefetches to have
 * no effect, and drops the call. */
static inline __attribute__((always_inline)) void numaPrefetchValue(const robj *val, int lines) {
    if (val->encoding == OBJ_ENCODING_INT) return;
    for (int line = 0; line < lines; line++) __builtin_prefetch((const char *)val->ptr - 1 + 64 * line);
}

/* A key to come back to. The entry is compared, never read: it may be freed. */
typedef struct numaKeyMemo {
    redisDb *db;
    uint64_t hash;
    const dictEntry *entry;
} numaKeyMemo;

/* numa_find.c */
int numaFindKey(redisDb *db, sds name, numaKey *key);
int numaFindKeyByHash(redisDb *db, uint64_t hash, numaKey *key);
numaKeyMemo numaRememberKey(redisDb *db, const dictEntry *entry);
int numaRecallKey(const numaKeyMemo *memo, numaKey *key);
void numaOrderChain(const numaKey *key);

/* numa_scan.c */
#define NUMA_BATCH_BUCKETS 32
typedef void numaVisitor(numaKey *key, void *context);
typedef struct numaScan {
    int dbid;
    unsigned long bucket;
    int size_exp;           /* Of the table when we last looked. */
} numaScan;
unsigned long numaBucketCount(const redisDb *db);
unsigned long numaVisitBuckets(redisDb *db, unsigned long first, uint32_t arenas, monotime deadline,
                               numaVisitor *visit, void *context);
int numaScanDb(numaScan *scan, uint32_t arenas, monotime deadline, numaVisitor *visit, void *context);
int numaScanAll(numaScan *scan, uint32_t arenas, monotime deadline, numaVisitor *visit, void *context);

/* numa_size.c */
size_t numaKeySize(const redisDb *db, const dictEntry *entry);

/* numa_hits.c */
extern int numa_hits_until_sample;
void numaSampleHit(redisDb *db, dictEntry *entry, numaNode *node, int log_count);

/* numa_settle.c */
typedef enum {
    NUMA_SETTLE_WHOLE,      /* A value that the command itself built: at once. */
    NUMA_SETTLE_SHELL       /* The value is in place already. */
} numaSettlement;
extern long long numa_unsettled_bytes;
void numaSettleKeys(void);
void numaSettleLater(redisDb *db, const dictEntry *entry, numaNode *node, numaSettlement how, size_t bytes);
void numaMigrateLater(redisDb *db, const dictEntry *entry, numaNode *node);

/* ================================ Moving ================================ */

#define NUMA_NO_DEADLINE 0
#define numaPast(deadline) ((deadline) != NUMA_NO_DEADLINE && getMonotonicUs() >= (deadline))

/* The most that one step copies. */
#define NUMA_CHUNK_BYTES (256*1024)

typedef enum { NUMA_MIGRATING, NUMA_PLACING, NUMA_COMPACTING, NUMA_MEASURING } numaPurpose;

/* What the defragmenter's walk is being used for. */
typedef struct numaWalk {
    numaPurpose purpose;
    int arena;
    monotime deadline;
    size_t bytes;           /* Moved so far. */
    size_t checked_bytes;   /* ... when we last read the clock. */
    unsigned steps;
    size_t *layout;         /* NUMA_MEASURING: bytes per arena. */
    long long outer_scanned;
    int outer_scope;
} numaWalk;

/* Where in a value to go on. All zero to start. */
typedef struct numaCursor {
    int stage, group_stage;
    unsigned long position;
    sds entry_id, group, consumer;
} numaCursor;

/* numa_walk.c, numa_walk_stream.c */
extern unsigned long numa_walks;
void numaWalkBegin(numaWalk *walk, numaPurpose purpose, int arena, monotime deadline);
void numaWalkEnd(void);
int numaWalkShouldStop(void);
void numaWalkShell(numaKey *key);
int numaWalkValue(const numaKey *key, numaCursor *cursor);
int numaWalkStream(stream *s, numaCursor *cursor);
void numaCursorReset(numaCursor *cursor);
void numaRetireCopy(void *ptr, size_t usable, int cached);

/* numa_mover.c */
typedef struct numaMove {
    numaNode *to;
    numaPurpose purpose;
    int at_once;            /* Even if it is large. */
    uint64_t requester;     /* The client to tell when a deferred move ends, or 0. */
} numaMove;
const char *numaPauseReason(void);
int numaIsMovable(const robj *o);
numaResult numaMoveKey(numaKey *key, const numaMove *move);
numaResult numaMigrateKey(numaKey *key, numaNode *to);
numaResult numaCountMove(const numaMove *move, const numaNode *from, size_t bytes);
numaResult numaCountFailure(numaResult reason);

/* numa_large.c */
extern int numa_key_in_hand;
extern size_t numa_side_copy_bytes;
int numaIsLarge(const numaKey *key);
numaResult numaDeferMove(numaKey *key, const numaMove *move);
void numaValueChanged(const redisDb *db, sds name);
int numaLargeMoveTask(monotime deadline);

/* numa_scheduler.c. A task works until the deadline and says whether more is left. */
extern const long long numa_slice_bounds_us[NUMA_SLICE_BUCKETS];
void numaWake(void);

/* numa_orders.c */
#define NUMA_DAEMON_SLOTS 16
#define NUMA_GUARD_SLOT NUMA_DAEMON_SLOTS
#define NUMA_MOVES_PER_SLOT 32

typedef struct numaOrder {
    int slot;
    numaNode *from, *to;
    int min_score, max_score, on_hit;
    long long max_bytes, min_size, floor, ceiling; /* A floor or ceiling of 0 is none. */
    double min_hits;
    /* Progress. */
    numaTotal moved;
    long long passed_over_bytes, last_lap;
    numaScan started_at;
    int exhausted;
} numaOrder;
extern uint32_t numa_on_hit_arenas;
void numaReplaceOrders(int slot, const numaOrder *orders, int count);
void numaCancelOrders(void);
int numaSlotIsWorking(int slot);
void numaOfferHit(redisDb *db, dictEntry *entry);
int numaHitQueueTask(monotime deadline);
int numaSweepTask(monotime deadline);
void numaReplyOrders(client *c);

/* numa_jobs.c */
int numaCanMoveNowOrReply(client *c);
void numaJobMoveEnded(uint64_t requester, numaResult result);
int numaJobTask(monotime deadline);
void numaReplyJobs(client *c);

/* numa_compact.c */
void numaCompactCron(void);
int numaCompactionComesFirst(void);
int numaCompactTask(monotime deadline);
void numaCompactNow(void);

/* numa_guard.c */
extern int numa_spill_writes;
extern long long numa_waiting_table_bytes;
void numaGuardCron(void);
void numaGuardCheckGrowth(void);
void numaGuardRebalance(void);
int numaRespreadTask(monotime deadline);

/* numa_debug.c */
int numaChurnTask(monotime deadline);

/* ============================== Reporting ============================== */

/* numa_lease.c */
const char *numaLeaseHolder(void);
int numaHoldsLeaseOrReply(client *c);

/* numa_census.c: estimates from a sample of the keys. */
typedef struct numaCensus {
    double bytes_by_score[NUMA_SCORES], small_bytes_by_score[NUMA_SCORES], bytes_by_heat[NUMA_HEATS];
    double small_bytes, pinned_bytes, keys;
} numaCensus;
#define NUMA_CENSUS_KEYS 2048
numaCensus *numaTakeCensus(long keys, size_t min_size);

/* numa_reply.c: a map whose length is counted as it is written. */
typedef struct numaMap { client *c; void *length; long fields; } numaMap;
numaMap numaMapOpen(client *c);
void numaMapField(numaMap *map, const char *name);
void numaMapInteger(numaMap *map, const char *name, long long value);
void numaMapString(numaMap *map, const char *name, const char *value);
void numaMapSds(numaMap *map, const char *name, sds owned);
void numaMapClose(numaMap *map);

/* numa_report.c */
void numaMapState(numaMap *map);
void numaMapNode(numaMap *map, const numaNode *node);
void numaMapMigrations(numaMap *map);

#endif
