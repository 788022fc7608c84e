/* Which databases have keys, and how many, at no cost for the empty ones.
 *
 * A few databases are simply counted at each question. Of many, the sizes are kept in
 * a Fenwick tree. Additions are reported; deletions are found by going round those in use. */

#include "memory/alloc.h"
#include "engine/engine.h"
#include "engine/databases.h"
#include "engine/key_counts.h"

#define RECOUNTS_PER_QUESTION 8
#define RECOUNTS_PER_CRON 512

static struct {
    long long *sizes;       /* By database, as last counted. */
    long long *sums;        /* sums[i] covers the (i & -i) databases before number i. */
    long long total;
    int in_use;
    int changed_last;       /* May have changed again since it was counted. */
    int next_to_recount;
} dbs;

static void recount(int dbid) {
    long long change = numaDbSize(numaDbById(dbid)) - dbs.sizes[dbid];
    if (!change) return;
    dbs.in_use += !dbs.sizes[dbid] - (dbs.sizes[dbid] == -change);
    dbs.sizes[dbid] += change;
    dbs.total += change;
    for (long i = dbid + 1; i <= server.dbnum; i += i & -i) dbs.sums[i] += change;
}

static long long keysBefore(int dbid) {
    long long keys = 0;
    for (int i = dbid; i; i &= i - 1) keys += dbs.sums[i];
    return keys;
}

int numaDbHoldingKey(long long rank) {
    long before = 0;
    for (long step = 1L << (31 - __builtin_clz(server.dbnum)); step; step >>= 1) {
        if (before + step > server.dbnum || dbs.sums[before + step] > rank) continue;
        before += step;
        rank -= dbs.sums[before];
    }
    return before < server.dbnum ? (int)before : -1;
}

static void recountSome(int count) {
    while (count--) {
        int dbid = numaDbHoldingKey(keysBefore(dbs.next_to_recount));
        dbs.next_to_recount = dbid + 1;
        if (dbid < 0) return;
        recount(dbid);
    }
}

static void bringUpToDate(void) {
    int is_new = !dbs.sizes;
    if (is_new) {
        NUMA_HOME_SCOPE();
        dbs.sizes = zcalloc(sizeof(*dbs.sizes) * server.dbnum);
        dbs.sums = zcalloc(sizeof(*dbs.sums) * ((size_t)server.dbnum + 1));
    }
    if (is_new || server.dbnum <= NUMA_FEW_DATABASES) {
        for (int dbid = 0; dbid < server.dbnum; dbid++) recount(dbid);
    } else {
        recount(dbs.changed_last);
        recountSome(RECOUNTS_PER_QUESTION);
    }
}

void numaDbChanged(int dbid) {
    if (dbid == dbs.changed_last || !dbs.sizes) return;
    recount(dbs.changed_last);
    dbs.changed_last = dbid;
}

void numaDatabasesCron(void) {
    bringUpToDate();
    if (server.dbnum > NUMA_FEW_DATABASES) recountSome(RECOUNTS_PER_CRON);
}

long long numaTotalKeys(void) {
    bringUpToDate();
    return dbs.total;
}

/* Keys that a lazy flush has yet to free still count on their far nodes. */
long long numaKeyCount(const numaNode *node) {
    if (node->arena != NUMA_HOME) return numaKeysAway(node->arena);
    long long keys = numaTotalKeys();
    for (int arena = 1; arena < numa.node_count; arena++) keys -= numaKeysAway(arena);
    return max(keys, 0);
}

int numaDbsInUse(void) {
    bringUpToDate();
    return dbs.in_use;
}

int numaNextDbInUse(int dbid) {
    bringUpToDate();
    return numaDbHoldingKey(keysBefore(dbid + 1));
}

int numaScanAll(numaScan *scan, uint32_t arenas, monotime deadline, numaVisitor *visit, void *context) {
    while (numaScanDb(scan, arenas, deadline, visit, context)) {
        int next = numaNextDbInUse(scan->dbid);
        *scan = (numaScan){.dbid = max(next, 0), .compacts_tables = scan->compacts_tables};
        if (next < 0) return 1;
        if (numaPast(deadline)) break;
    }
    return 0;
}
