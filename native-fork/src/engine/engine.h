/* The engine interface: all that the layers above know of keyspace tables, objects and the
 * defragmenter. Each folder beside this file implements it, and the include path picks one.
 *
 * Above this layer a numaEntry and an robj are opaque, and of a numaDb only 'id' may be read.
 * What the engines share (sds, lists, rax, replies, the event loop) is used directly. */

#ifndef NUMA_ENGINE_ENGINE_H
#define NUMA_ENGINE_ENGINE_H

#include "server.h"
#include "memory/usage.h"
#include "engine/estimate.h"

/* ---- Keys ---- */

/* A key in its table, with at least the fields 'db' and 'entry'. Good only until the
 * keyspace next changes. A key's node is that of its entry. */
typedef struct numaKey numaKey;

#define numaKeyName(key) numaEntryName((key)->entry)
#define numaKeyValue(key) numaEntryValue((key)->entry)
#define numaKeyNode(key) numaNodeOf((key)->entry)

static inline sds numaEntryName(const numaEntry *entry);
static inline robj *numaEntryValue(const numaEntry *entry);

/* A key to come back to. The entry is compared, never read: it may be freed. */
typedef struct numaKeyMemo {
    numaDb *db;
    uint64_t hash;
    const numaEntry *entry;
} numaKeyMemo;

int numaFindKey(numaDb *db, sds name, numaKey *key);
int numaFindKeyByHash(numaDb *db, uint64_t hash, numaKey *key);
numaKeyMemo numaRememberKey(numaDb *db, const numaEntry *entry);
int numaRecallKey(const numaKeyMemo *memo, numaKey *key);
static inline int numaIsSameKey(const numaKeyMemo *a, const numaKeyMemo *b);
int numaKeyIsExpired(numaDb *db, robj *name);

/* Asks the CPU for all that moving these keys will read. A memo may lack its entry. */
#define NUMA_PREFETCHED_KEYS 16
void numaPrefetchKeys(const numaKeyMemo *memos, int count);

/* How many far entries a lookup of the key steps through. A near key is put ahead of them. */
int numaInspectChain(const numaKeyMemo *memo);

/* An estimate, in bounded time: see engine/estimate.h. Within a command it runs no code of
 * a module's, and guesses instead, unless 'numa_may_ask_modules' has been raised. */
size_t numaKeySize(const numaDb *db, const numaEntry *entry);
extern int numa_may_ask_modules;

/* Of those, the part that packing replaces. A packed value counts at what it would take unpacked. */
size_t numaValueSize(const numaDb *db, const numaEntry *entry);

/* The same from up to a thousand elements, so exact for most keys. */
static inline size_t numaSizeClosely(size_t (*size)(const numaDb *, const numaEntry *), const numaDb *db, const numaEntry *entry) {
    numa_estimates_closely++, numa_may_ask_modules++;
    size_t bytes = size(db, entry);
    numa_estimates_closely--, numa_may_ask_modules--;
    return bytes;
}

#define numaKeySizeClosely(db, entry) numaSizeClosely(numaKeySize, db, entry)
#define numaValueSizeClosely(db, entry) numaSizeClosely(numaValueSize, db, entry)

/* Whether a module has the key open. It may then hold any pointer into it, for as long as it
 * likes: nothing of the key may get a new address. A walk leaves such a key alone. */
extern size_t numa_open_handles;
int numaHasHandle(const numaKey *key);

static inline int numaIsOpen(const numaKey *key) {
    return numa_open_handles && numaHasHandle(key);
}

/* Whether walking the key could take more than a slice. */
int numaIsLarge(const numaKey *key);

/* ---- Databases ---- */

numaDb *numaDbById(int dbid);               /* NULL if it has never been used. */
long long numaDbSize(const numaDb *db);     /* 0 for NULL. */
const void *numaKeyspaceOf(const numaDb *db); /* Only to compare. Unlike a number, it follows SWAPDB. */
long long numaTotalKeys(void);
long long numaKeyCount(const numaNode *node);

/* ---- Scans. A visitor may move its key, but not add or delete any. ---- */

typedef void numaVisitor(numaKey *key, void *context);

/* All zero to start. */
typedef struct numaScan {
    int dbid;
    unsigned long bucket;   /* Rises as the scan of a database goes on. */
    int size_exp;           /* Of the table when we last looked. */
    const void *above;      /* A hint, set before each call: keys that lie wholly below it may be skipped. */
    int may_miss_keys;      /* A hint, set before each call: home keys that only far memory leads to may be skipped. */
    int compacts_tables;       /* Also compacts the small blocks of the keyspace's own tables, if it has any. */
} numaScan;

int numaScanDb(numaScan *scan, uint32_t arenas, monotime deadline, numaVisitor *visit, void *context);

/* Returns 1 when the last database is finished, leaving 'scan' at the start. */
int numaScanAll(numaScan *scan, uint32_t arenas, monotime deadline, numaVisitor *visit, void *context);

/* Visits the keys that the client's command, which has just run, may have added to. It runs no
 * code of a module's, and leaves out keys whose place among the arguments is not fixed. */
void numaVisitWrittenKeys(const client *c, numaVisitor *visit, void *context);

/* A scan that has a deadline also stops early whenever 'must_yield' says so. */
void numaScansYieldTo(int (*must_yield)(void));

/* Visits 'wanted' keys from all over the database, or all if it has no more. */
void numaSampleDb(numaDb *db, long wanted, numaVisitor *visit, void *context);

/* ---- Values ---- */

/* The object header has these bits to spare. Two of their values are reserved. */
#define NUMA_HEAT_BITS 24
#define NUMA_HEAT_MASK ((1 << NUMA_HEAT_BITS) - 1)
#define NUMA_NOT_STORED 0                   /* Has never been a key's value. */
#define NUMA_NEVER_HIT 1

static inline int numaCarriesHeat(const robj *val);
static inline uint32_t numaHeatBits(const robj *val);
static inline void numaSetHeatBits(robj *val, uint32_t bits);
static inline int numaIsString(const robj *val);
static inline int numaIsModuleValue(const robj *val);
static inline void *numaValueBlock(const robj *val);    /* What the object points at, or its record. */
static inline int numaMayAllocate(const robj *val, int lookup_flags);

/* Asking for a value's first cache lines together overlaps the waits, which are longest
 * on a far node. It must be inlined: GCC takes a function that only prefetches to have
 * no effect, and drops the call. */
static inline __attribute__((always_inline)) void numaPrefetchValue(const robj *val, int lines);

int numaIsMovable(const robj *val);
int numaHasOtherOwners(const robj *val);    /* Such as a command's arguments. They hold its address. */
int numaIsFreeToMove(const robj *val);      /* It has none, or the engine can leave them a copy. */
long long numaIdleSeconds(robj *val);       /* At least, by the engine's own clock. */
sds numaStringBuffer(const robj *val);      /* NULL unless it is a string with an allocation of its own. */
int numaIsModuleRdbType(int rdbtype);

/* Within a walk, gives a string a copy of its buffer from numaAllocCopy(), and updates 'key'.
 * Returns 1 if the old buffer is the caller's to free, and 0 if other owners keep it. */
int numaSwapStringBuffer(numaKey *key, sds buffer);

int numaTypeOf(const robj *val);            /* A small number, which numaTypeName() names as TYPE does. */
const char *numaTypeName(int type);
int numaCommandNeedsNoElement(void);        /* Whether the running one is like HLEN, TTL or EXPIRE. It may still pop one. */
int numaCommandSetsExpiry(void);            /* Whether the running command gives the string that it stores a TTL. */

static inline int numaHasTable(const robj *val);        /* See engine/elements.h. */
static inline int numaMayHaveTable(const robj *val);    /* By its type. */

/* ---- Lists and streams, whose elements lie in a chain of blocks ---- */

/* What the engine passes to numaTouchBlock(). NULL if the value is no chain. */
static inline const void *numaChainOf(const robj *val);
static inline size_t numaChainLength(const robj *val);

/* Shows the blocks in order, from one end. The visitor returns the block's address, which is new
 * if it has moved the block, or NULL to stop. */
typedef void *numaBlockVisitor(void *block, void *context);
void numaVisitChain(robj *val, int from_tail, numaBlockVisitor *visit, void *context);

/* ---- Walking a key's allocations, within numaWalkBegin() and numaWalkEnd() ---- */

/* Where in a value to go on. All zero to start. */
typedef struct numaCursor {
    int stage, group_stage;
    unsigned long position;
    sds entry_id, group, consumer;
    unsigned long module_walk;  /* See engine/modules.h. */
    int value_followed;         /* A module's callback has moved something, */
    int value_stayed;           /* or has ended with its value still elsewhere. */
    int was_offered_to_pack;
    size_t spare_table_bytes;
} numaCursor;

/* A walk of a chain names each block in numa_walk->block before it shows it. */
void numaWalkShell(numaKey *key);
int numaWalkValue(numaKey *key, numaCursor *cursor);
void numaCursorReset(numaCursor *cursor);

/* After a finished walk from the node 'from'. Returns 1 if the key is back there, since its module would not move it. */
int numaTakeBackIfValueStayed(numaKey *key, const numaCursor *cursor, const numaNode *from);

/* While a table moves by rehashing there are two. The second does not count towards maxmemory. */
void numaCursorSetSpareTable(numaCursor *cursor, size_t bytes);

/* ---- A table from names to pointers. It copies the names. ---- */

typedef struct numaNames numaNames;
numaNames *numaNamesCreate(void);
void *numaNamesFind(numaNames *names, sds name);
void numaNamesAdd(numaNames *names, sds name, void *value);
void numaNamesDelete(numaNames *names, sds name);
void numaNamesVisit(numaNames *names, void (*visit)(sds name, void *value, void *context), void *context);

/* ---- Replication ---- */

typedef struct numaReplication {
    int is_replica, link_is_up;
    const char *user;   /* For the primary. Either may be NULL. */
    sds password;
} numaReplication;

numaReplication numaReplicationNow(void);

/* The id of the oldest block of the replication buffer that a replica is at, or LLONG_MAX. */
long long numaFirstUnsentBlock(void);

/* Another connection like that of replication. '*conn' is the caller's to close, also if this fails and returns 0. */
int numaConnectToPrimary(connection **conn, ConnectionCallbackFunc on_connected);

/* ---- Clients and the server ---- */

static inline sds numaTextOf(const robj *string); /* Not for one that is encoded as an integer. */
static inline int numaInCommand(void);      /* How many are on the stack: 2 within a script. */

static inline sds numaArg(const client *c, int index) {
    return numaTextOf(c->argv[index]);
}

/* Whether a module's code is up the stack. It may hold pointers into keys that it has closed, so none may move. */
static inline int numaInModuleCall(void) {
    return numa_module_calls;
}

int numaMayBlock(const client *c);
void numaBlockClient(client *c);            /* Its arguments stay good until it is unblocked. */
void numaUnblockClient(client *c, int had_errors);
void numaReportLatency(const char *event, long long duration_us);
void numaTakeServerCpus(void);
void numaTakeBackgroundCpus(void);
long numaCountStrays(void);                 /* Buffers and keyspace tables that are off the home node. */

/* Also defines NUMA_ENGINE_NAME; NUMA_HIDES_USER_DATA, from the log; numaTimerDelay, which a timer's callback returns;
 * and NUMA_MAX_TABLE_LOAD, the load beyond which a table must grow. */
#include "engine_inline.h"

#endif
