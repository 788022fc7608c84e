/* What we ask of Valkey's clients and threads. */

#include "engine/engine.h"
#include "engine/valkey-9/buckets.h"

int numa_command_nesting;

/* Lua is a module here, but reaches keys only through commands. */
int numaModuleMayHoldKeys(const struct ValkeyModule *module, int is_script) {
    return !is_script || strcmp(module->name, "lua") != 0;
}

int numaMayBlock(const client *c) {
    return !c->flag.deny_blocking;
}

void numaBlockClient(client *c) {
    initClientBlockingState(c);
    c->bstate->timeout = 0;
    blockClient(c, BLOCKED_NUMA);
}

void numaUnblockClient(client *c, int had_errors) {
    updateStatsOnUnblock(c, 0, 0, had_errors ? ERROR_COMMAND_FAILED : 0);
    unblockClient(c, 1);
}

void numaReportLatency(const char *event, long long duration_us) {
    latencyAddSampleIfNeeded(event, duration_us);
}

void numaTakeServerCpus(void) {
    serverSetCpuAffinity(server.server_cpulist);
}

void numaTakeBackgroundCpus(void) {
    serverSetCpuAffinity(server.bio_cpulist);
}

numaReplication numaReplicationNow(void) {
    return (numaReplication){server.primary_host != NULL, server.repl_state == REPL_STATE_CONNECTED, server.primary_user, server.primary_auth};
}

long long numaFirstUnsentBlock(void) {
    long long first = LLONG_MAX;
    for (const listNode *ln = listFirst(server.replicas); ln; ln = listNextNode(ln)) {
        const client *replica = listNodeValue(ln);
        const listNode *at = replica->repl_data->ref_repl_buf_node;
        if (at) first = min(first, ((const replBufBlock *)listNodeValue(at))->id);
    }
    return first;
}

int numaConnectToPrimary(connection **conn, ConnectionCallbackFunc on_connected) {
    *conn = connCreate(connTypeOfReplication());
    return connConnect(*conn, server.primary_host, server.primary_port, server.bind_source_addr, server.repl_mptcp, on_connected) == C_OK;
}

static long straysInList(const list *l) {
    long strays = numaIsFar(l);
    for (const listNode *ln = l ? listFirst(l) : NULL; ln; ln = listNextNode(ln))
        strays += numaIsFar(ln) + numaIsFar(listNodeValue(ln));
    return strays;
}

static long straysInDict(const dict *d) {
    return numaIsFar(d) + (d ? numaIsFar(d->ht_table[0]) + numaIsFar(d->ht_table[1]) : 0);
}

static long straysInStore(kvstore *store) {
    long strays = numaIsFar(store);
    for (int slot = 0; slot < kvstoreNumHashtables(store); slot++) {
        const hashtable *ht = kvstoreGetHashtable(store, slot);
        size_t bytes;
        if (ht) strays += numaIsFar(ht) + numaIsFar(numaTableArray(ht, &bytes));
    }
    return strays;
}

long numaCountStrays(void) {
    long strays = straysInList(server.clients) + numaIsFar(server.aof_buf);
    /* The blocks themselves may be far. */
    for (const listNode *ln = listFirst(server.repl_buffer_blocks); ln; ln = listNextNode(ln)) strays += numaIsFar(ln);
    for (const listNode *ln = listFirst(server.clients); ln; ln = listNextNode(ln)) {
        const client *other = listNodeValue(ln);
        strays += numaIsFar(other->buf) + numaIsFar(other->querybuf) + numaIsFar(other->argv) +
                  straysInList(other->reply) + straysInList(other->deferred_reply) + numaIsFar(other->bstate) +
                  straysInDict(other->bstate ? other->bstate->keys : NULL);
    }
    for (int dbid = 0; dbid < server.dbnum; dbid++) {
        const serverDb *db = server.db[dbid];
        if (!db) continue;
        strays += numaIsFar(db) + straysInStore(db->keys) + straysInStore(db->expires) +
                  straysInStore(db->keys_with_volatile_items) + straysInDict(db->blocking_keys) + straysInDict(db->ready_keys);
    }
    return strays;
}
