/* What we ask of Redis's clients and threads. */

#include "engine/engine.h"

int numaMayBlock(const client *c) {
    return !(c->flags & CLIENT_DENY_BLOCKING);
}

void numaBlockClient(client *c) {
    c->bpop.timeout = 0;
    blockClient(c, BLOCKED_NUMA);
}

void numaUnblockClient(client *c, int had_errors) {
    updateStatsOnUnblock(c, 0, 0, had_errors);
    unblockClient(c);
}

void numaReportLatency(const char *event, long long duration_us) {
    latencyAddSampleIfNeeded(event, duration_us / 1000);
}

void numaTakeServerCpus(void) {
    redisSetCpuAffinity(server.server_cpulist);
}

void numaTakeBackgroundCpus(void) {
    redisSetCpuAffinity(server.bio_cpulist);
}

numaReplication numaReplicationNow(void) {
    return (numaReplication){server.masterhost != NULL, server.repl_state == REPL_STATE_CONNECTED, server.masteruser, server.masterauth};
}

long long numaFirstUnsentBlock(void) {
    long long first = LLONG_MAX;
    for (const listNode *ln = listFirst(server.slaves); ln; ln = listNextNode(ln)) {
        const client *replica = listNodeValue(ln);
        const listNode *at = replica->ref_repl_buf_node;
        if (at) first = min(first, ((const replBufBlock *)listNodeValue(at))->id);
    }
    return first;
}

int numaConnectToPrimary(connection **conn, ConnectionCallbackFunc on_connected) {
    *conn = server.tls_replication ? connCreateTLS() : connCreateSocket();
    return connConnect(*conn, server.masterhost, server.masterport, server.bind_source_addr, on_connected) == C_OK;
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

long numaCountStrays(void) {
    long strays = straysInList(server.clients) + numaIsFar(server.aof_buf);
    /* The blocks themselves may be far. */
    for (const listNode *ln = listFirst(server.repl_buffer_blocks); ln; ln = listNextNode(ln)) strays += numaIsFar(ln);
    for (const listNode *ln = listFirst(server.clients); ln; ln = listNextNode(ln)) {
        const client *other = listNodeValue(ln);
        strays += numaIsFar(other->buf) + numaIsFar(other->querybuf) + numaIsFar(other->argv) +
                  straysInList(other->reply) + straysInTables(other->bpop.keys);
    }
    for (const redisDb *db = server.db; db < server.db + server.dbnum; db++)
        strays += straysInTables(db->dict) + straysInTables(db->expires) +
                  straysInTables(db->blocking_keys) + straysInTables(db->ready_keys);
    return strays;
}
