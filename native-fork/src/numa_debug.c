/* For tests: NUMA.DEBUG, and the mode that keeps keys moving. */

#include "numa_internal.h"

#define CHURN_PERIOD_US 1000
#define COMPACT_ONE_IN 8

static void churnKey(numaKey *key, void *context) {
    UNUSED(context);
    static unsigned turn;
    numaNode *from = numaKeyNode(key);
    numaNode *to = &numa.nodes[(from->arena + 1 + ++turn % (numa.node_count - 1)) % numa.node_count];
    if (turn % COMPACT_ONE_IN == 0) numaMoveKey(key, &(numaMove){.to = from, .purpose = NUMA_COMPACTING});
    else if (!numaPinOf(key->db, numaKeyName(key))) numaMigrateKey(key, to);
}

static int churnAgain(aeEventLoop *loop, long long id, void *timer_is_set) {
    UNUSED(loop), UNUSED(id);
    *(int *)timer_is_set = 0;
    numaWake();
    return AE_NOMORE;
}

/* Takes one slice a millisecond at most, so that test servers do not spin. */
int numaChurnTask(monotime deadline) {
    static numaScan scan;
    static int resting;
    if (!numa_config.debug_churn || !numa_active || resting) return 0;
    numaScanAll(&scan, NUMA_ALL_ARENAS, deadline, churnKey, NULL);
    resting = aeCreateTimeEvent(server.el, CHURN_PERIOD_US / 1000, churnAgain, &resting, NULL) != AE_ERR;
    return 0;
}

/* NUMA.DEBUG LAYOUT key */
void numaDebugLayoutCommand(client *c) {
    numaKey key;
    if (!numaFindKey(c->db, c->argv[2]->ptr, &key)) {
        addReplyNull(c);
        return;
    }
    size_t layout[NUMA_MAX_NODES] = {0};
    numaCursor cursor = {0};
    numaWalk walk;
    numaWalkBegin(&walk, NUMA_MEASURING, NUMA_HOME, NUMA_NO_DEADLINE);
    walk.layout = layout;
    numaWalkShell(&key);
    numaWalkValue(&key, &cursor);
    numaWalkEnd();

    addReplyMapLen(c, numa.node_count);
    numaForEachNode(node) {
        addReplyLongLong(c, node->id);
        addReplyLongLong(c, layout[node->arena]);
    }
}

/* NUMA.DEBUG COMPACT */
void numaDebugCompactCommand(client *c) {
    if (!numaCanMoveNowOrReply(c)) return;
    numaSettleKeys();
    numaCompactNow();
    addReply(c, shared.ok);
}

static long straysInList(const list *l) {
    long strays = numaIsFar(l);
    for (const listNode *ln = listFirst(l); ln; ln = listNextNode(ln))
        strays += numaIsFar(ln) + numaIsFar(listNodeValue(ln));
    return strays;
}

static long straysInTables(const dict *d) {
    return numaIsFar(d) + numaIsFar(d->ht_table[0]) + numaIsFar(d->ht_table[1]);
}

/* NUMA.DEBUG STRAYS */
void numaDebugStraysCommand(client *c) {
    long strays = straysInList(server.clients) + straysInList(server.repl_buffer_blocks) + numaIsFar(server.aof_buf);
    for (const listNode *ln = listFirst(server.clients); ln; ln = listNextNode(ln)) {
        const client *other = listNodeValue(ln);
        strays += numaIsFar(other->buf) + numaIsFar(other->querybuf) + numaIsFar(other->argv) +
                  straysInList(other->reply) + straysInTables(other->bpop.keys);
    }
    for (const redisDb *db = server.db; db < server.db + server.dbnum; db++)
        strays += straysInTables(db->dict) + straysInTables(db->expires) +
                  straysInTables(db->blocking_keys) + straysInTables(db->ready_keys);
    addReplyLongLong(c, strays);
}

void numaDebugHelpCommand(client *c) {
    const char *help[] = {
        "LAYOUT <key>",
        "    Walk all of <key> and return its bytes on each node.",
        "COMPACT",
        "    Compact and purge every node now. This blocks the server.",
        "STRAYS",
        "    Return how many buffers and keyspace tables are off the home node.",
        NULL};
    addReplyHelp(c, help);
}
