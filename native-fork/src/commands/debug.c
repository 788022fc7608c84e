/* For tests: NUMA.DEBUG. */

#include "memory/relocate.h"
#include "engine/engine.h"
#include "moving/compaction.h"
#include "moving/settle.h"
#include "commands/jobs.h"

/* NUMA.DEBUG LAYOUT key */
void numaDebugLayoutCommand(client *c) {
    numaKey key;
    if (!numaFindKey(c->db, numaArg(c, 2), &key)) {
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

/* NUMA.DEBUG STRAYS */
void numaDebugStraysCommand(client *c) {
    addReplyLongLong(c, numaCountStrays());
}

void numaDebugHelpCommand(client *c) {
    const char *help[] = {
        "LAYOUT <key>",
        "    Walk all of <key> and return its bytes on each node.",
        "COMPACT",
        "    Compact and purge every node now. This blocks the server.",
        "STRAYS",
        "    Return how many buffers and keyspace tables are off the home node.",
        "TICK <milliseconds>",
        "    Put the clock of tiering forward, doing all that falls due. This blocks the server.",
        NULL};
    addReplyHelp(c, help);
}
