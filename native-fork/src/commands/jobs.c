/* NUMA.MIGRATE. The caller is blocked while its job runs in slices. */

#include "memory/relocate.h"
#include "engine/engine.h"
#include "placement/budget.h"
#include "placement/pins.h"
#include "moving/awaited.h"
#include "moving/executor.h"
#include "moving/scheduler.h"
#include "moving/settle.h"
#include "commands/jobs.h"
#include "commands/node_arguments.h"
#include "commands/reply.h"

typedef struct job {
    client *c;              /* Its argv stays good while it is blocked. */
    numaMove move;
    int single_key;         /* KEY: a failure is an error, not a skip. */
    int names;              /* The first argument that names a key to move; or 0 to scan, */
    sds glob;               /* for those that match this, or for all. */
    numaScan scan;
    int found_all;
    long long total, scanned, moved, deferred;
    numaResult failure;     /* The last, or NUMA_MOVED if none. */
} job;

static list jobs;

/* The other keys would fare no better. */
static int hasRunOutOfMemory(const job *j) {
    return j->failure == NUMA_NODE_FULL || j->failure == NUMA_AT_LIMIT;
}

static void countResult(job *j, numaResult result) {
    if (result == NUMA_MOVED) j->moved++;
    else if (result == NUMA_DEFERRED) j->deferred++;
    else if (result != NUMA_NOT_NEEDED && !hasRunOutOfMemory(j)) j->failure = result;
}

static void moveForJob(numaKey *key, job *j) {
    if (hasRunOutOfMemory(j)) return;
    numaResult result = numaMoveKey(key, &j->move);
    countResult(j, result);

    /* A value set earlier in this transaction is shared with its command until EXEC ends. */
    const robj *val = numaKeyValue(key);
    if (j->move.at_once && numaKeyNode(key) == j->move.to && numaHasOtherOwners(val))
        numaSettleLater(key->db, key->entry, j->move.to, NUMA_WHOLE_KEY, 0);
}

static void visitForJob(numaKey *key, void *context) {
    job *j = context;
    sds name = numaKeyName(key);
    j->scanned++;
    numa_slow_steps += j->glob != NULL;
    if (!j->glob || stringmatchlen(j->glob, sdslen(j->glob), name, sdslen(name), 0)) moveForJob(key, j);
}

static void advance(job *j, monotime deadline) {
    if (j->names) {
        do {
            numaKey key;
            sds name = numaArg(j->c, j->names + j->scanned++);
            if (numaFindKey(numaDbById(j->scan.dbid), name, &key)) moveForJob(&key, j);
        } while (j->scanned < j->total && !j->deferred && !numaPast(deadline));
        j->found_all = j->scanned == j->total;
    } else {
        j->found_all = numaScanDb(&j->scan, NUMA_ALL_ARENAS, deadline, visitForJob, j);
    }
    if (hasRunOutOfMemory(j)) j->found_all = 1;
}

static int isFinished(const job *j) {
    return j->found_all && !j->deferred;
}

static void reply(const job *j) {
    client *c = j->c;
    const numaNode *pin = j->single_key ? numaPinOf(c->db, numaArg(c, j->names)) : NULL;
    if (j->failure == NUMA_NODE_FULL)
        addReplyErrorFormat(c, "node %d is full; %lld keys were moved", j->move.to->id, j->moved);
    else if (j->failure == NUMA_AT_LIMIT)
        addReplyErrorFormat(c, "the server is too close to its memory limit (see INFO numa); %lld keys were moved", j->moved);
    else if (j->failure == NUMA_UNREADABLE)
        addReplyErrorFormat(c, "-IOERR the disk node cannot read a value; %lld keys were moved", j->moved);
    else if (j->failure == NUMA_MOVED || !j->single_key)
        addReplyLongLong(c, j->moved);
    else if (j->failure == NUMA_PINNED && pin && pin != j->move.to)
        addReplyErrorFormat(c, "the key is pinned to node %d; unbind it first", pin->id);
    else if (j->failure == NUMA_PINNED)
        addReplyError(c, "the key cannot move while a module has it open");
    else if (j->failure == NUMA_UNSUPPORTED)
        addReplyError(c, "the key cannot move: its module type has no defrag callback, or one that left it in place");
    else
        addReplyError(c, "the string changed each time that it was being copied; try again");
}

static listNode *findJob(uint64_t client_id) {
    for (listNode *ln = listFirst(&jobs); ln; ln = listNextNode(ln))
        if (((job *)listNodeValue(ln))->c->id == client_id) return ln;
    return NULL;
}

/* The one way out for a blocked job: finished, disconnected or CLIENT UNBLOCK. */
void numaJobClientUnblocked(client *c) {
    listNode *ln = findJob(c->id);
    zfree(listNodeValue(ln));
    listDelNode(&jobs, ln);
}

/* The client may have left, or be on a later job by now. */
static void moveEnded(uint64_t requester, numaResult result) {
    for (listNode *ln = listFirst(&jobs); ln; ln = listNextNode(ln)) {
        job *j = listNodeValue(ln);
        if (j->move.requester != requester) continue;
        j->deferred--;
        countResult(j, result);
    }
}

/* A job ends by unblocking its client, which is not for the middle of another's command. */
static int jobIsReady(void) {
    if (numa_verdict->bulk_moves_wait || numaInCommand() || numaLogIsBehind() || numaAwaitsEnoughMoves()) return 0;
    for (listNode *ln = listFirst(&jobs); ln; ln = listNextNode(ln)) {
        const job *j = listNodeValue(ln);
        if (!j->found_all || !j->deferred) return 1;
    }
    return 0;
}

static void advanceNextJob(monotime deadline) {
    job *j = listNodeValue(listFirst(&jobs));
    listRotateHeadToTail(&jobs);
    if (!j->found_all) advance(j, deadline);
    if (isFinished(j)) {
        long long errors_before = server.stat_total_error_replies;
        reply(j);
        numaUnblockClient(j->c, server.stat_total_error_replies != errors_before);
    }
}

const numaSource numa_jobs = {jobIsReady, advanceNextJob, NULL};

/* A module up the stack may hold pointers into any key. */
int numaIsCalledByModule(client *c) {
    if (!numaInModuleCall()) return 0;
    addReplyError(c, "keys cannot be moved from within a module's call");
    return 1;
}

/* For commands that move keys to the end without blocking. */
int numaCanMoveNowOrReply(client *c) {
    if (numaIsCalledByModule(c)) return 0;
    if (!numaPauseReason()) return 1;
    addReplyErrorFormat(c, "-TRYAGAIN keys cannot move during a snapshot, rewrite or load (%s)", numaPauseReason());
    return 0;
}

static void start(job j, int node_arg) {
    static uint64_t last_requester;
    client *c = j.c;
    j.move = (numaMove){
        .to = numaParseTargetOrReply(c, node_arg), .purpose = NUMA_MIGRATING,
        .at_once = !numaMayBlock(c), .requester = ++last_requester, .on_end = moveEnded};
    if (!j.move.to || (j.move.at_once ? !numaCanMoveNowOrReply(c) : numaIsCalledByModule(c))) return;
    j.scan.dbid = c->db->id;
    if (!j.names) j.total = numaDbSize(c->db);

    if (j.move.at_once) {
        /* Or a key made earlier in the transaction would later go where it was first meant to. */
        numaSettleKeys();
        advance(&j, NUMA_NO_DEADLINE);
    } else if (j.single_key && !numaPauseReason()) {
        advance(&j, NUMA_NO_DEADLINE);
    }
    if (isFinished(&j)) {
        reply(&j);
        return;
    }
    listAddNodeTail(&jobs, memcpy(zmalloc(sizeof(j)), &j, sizeof(j)));
    numaBlockClient(c);
    numaWake();
}

/* NUMA.MIGRATE KEY key node */
void numaMigrateKeyCommand(client *c) {
    start((job){.c = c, .single_key = 1, .names = 2, .total = 1}, 3);
}

/* NUMA.MIGRATE KEYS node key [key ...] */
void numaMigrateKeysCommand(client *c) {
    start((job){.c = c, .names = 3, .total = c->argc - 3}, 2);
}

/* NUMA.MIGRATE PATTERN glob node */
void numaMigratePatternCommand(client *c) {
    sds glob = numaArg(c, 2);
    /* As for KEYS, a lone star matches the empty name too. */
    start((job){.c = c, .glob = sdslen(glob) == 1 && glob[0] == '*' ? NULL : glob}, 3);
}

/* NUMA.MIGRATE DB node */
void numaMigrateDbCommand(client *c) {
    start((job){.c = c}, 2);
}

void numaMigrateHelpCommand(client *c) {
    const char *help[] = {
        "KEY <key> <node>",
        "    Move <key> to <node>. Return 1 if it moved, 0 if it is missing or already there.",
        "KEYS <node> <key> [<key> ...]",
        "    Move the keys to <node>, and return how many moved.",
        "PATTERN <glob> <node>",
        "    Move the keys of the current database that match <glob>.",
        "DB <node>",
        "    Move all keys of the current database.",
        NULL};
    addReplyHelp(c, help);
}

void numaReplyJobs(client *c) {
    addReplyArrayLen(c, listLength(&jobs));
    for (listNode *ln = listFirst(&jobs); ln; ln = listNextNode(ln)) {
        const job *j = listNodeValue(ln);
        numaMap map = numaMapOpen(c);
        numaMapInteger(&map, "client_id", j->c->id);
        numaMapInteger(&map, "node", j->move.to->id);
        numaMapInteger(&map, "scanned_keys", min(j->scanned, j->total));
        numaMapInteger(&map, "total_keys", j->total);
        numaMapInteger(&map, "moved_keys", j->moved);
        numaMapClose(&map);
    }
}
