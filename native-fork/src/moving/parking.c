/* A command runs only when the values of its keys are in memory, so it is as atomic as ever.
 *
 * Until then its client is parked, before the engine has looked at the command. That is a pause in the
 * middle of the client's input, and not a blocked state: nothing is read from it or written to it, so it
 * sees what it would have seen had the server been busy. Its pipeline's values are read meanwhile too.
 *
 * A command within a script or a module cannot be left, and the server waits for its values. */

#include "engine/calls.h"
#include "engine/packed_values.h"
#include "moving/parking.h"

#define READS_AHEAD 256
#define BYTES_AHEAD (512 * 1024)
#define FIRST_ROOM 16

typedef struct heldReads {
    numaValueSearch search;
    struct { numaRead *read; robj *name; } *each;   /* A name is good only until its search ends. */
    size_t count, room, bytes, done;
} heldReads;

typedef struct numaParking {
    heldReads reads;
    listNode *node;         /* NULL once it has been resumed. */
    int has_stopped_reading;
} numaParking;

long long numa_parks;
static list parked;
static const client *needs_nothing; /* Its next command has just been searched. */

static void hold(numaValueSearch *search, robj *name, const robj *val) {
    heldReads *reads = (heldReads *)search;
    NUMA_HOME_SCOPE();
    if (reads->count == reads->room) reads->each = zrealloc(reads->each, sizeof(*reads->each) * (reads->room = max(2 * reads->room, FIRST_ROOM)));
    reads->each[reads->count].read = numaBeginRead(numaStoredOf(numaRecordOf(val)), !search->is_replicated);
    reads->each[reads->count++].name = name;
    reads->bytes += numaHeldBytesOf(numaRecordOf(val));
    search->has_enough = reads->count >= READS_AHEAD || reads->bytes >= BYTES_AHEAD;
}

static heldReads noReadsFor(client *c) {
    return (heldReads){.search = {.db = c->db, .is_replicated = numaIsReplicated(c), .visit = hold}};
}

static void release(heldReads *reads) {
    for (size_t i = 0; i < reads->count; i++) numaEndRead(reads->each[i].read);
    zfree(reads->each);
}

/* A primary's commands cannot be refused, so they wait for a disk that hangs. */
static int mustWait(heldReads *reads) {
    while (reads->done < reads->count && numaReadIsDone(reads->each[reads->done].read)) reads->done++;
    return reads->done < reads->count && (!numaDeviceHangs() || reads->search.is_replicated);
}

/* ---- Parking ---- */

long numaParkedClients(void) {
    return listLength(&parked);
}

static void searchNextCommand(numaValueSearch *search, const client *c) {
    numaCall call = numaParsedCall(c);
    const multiState *transaction = numaTransactionOf(c);
    if (!transaction) numaSearchCall(search, &call);
    else if (call.cmd && call.cmd->proc == execCommand)
        for (const multiCmd *queued = transaction->commands; queued && queued < transaction->commands + transaction->count; queued++)
            numaSearchCall(search, &(numaCall){queued->cmd, queued->argv, queued->argc});
}

/* With no handler, someone else is feeding the client, and would not stop. */
static int mayPark(client *c) {
    return c->conn && (c->numa_parking || connHasReadHandler(c->conn)) && numaMayPark(c) && !authRequired(c) &&
           !server.loading && !isInsideYieldingLongCommand();
}

static void park(client *c, const heldReads *reads) {
    NUMA_HOME_SCOPE();
    numaParking *parking = c->numa_parking ? c->numa_parking : zcalloc(sizeof(*parking));
    release(&parking->reads);
    parking->reads = *reads;
    c->numa_parking = parking;
    numaSetCommandPending(c, 1);
    if (parking->node) return;
    listAddNodeTail(&parked, c);
    parking->node = listLast(&parked);
    numa_parks++;
}

void numaUnpark(client *c) {
    numaParking *parking = c->numa_parking;
    release(&parking->reads);
    if (parking->node) listDelNode(&parked, parking->node);
    if (parking->has_stopped_reading && c->conn) connSetReadHandler(c->conn, readQueryFromClient);
    zfree(parking);
    c->numa_parking = NULL;
    numaSetCommandPending(c, 0);
}

int numaParkIfNeeded(client *c) {
    heldReads reads = noReadsFor(c);
    int is_searched = mayPark(c);
    if (is_searched) searchNextCommand(&reads.search, c);
    needs_nothing = is_searched && !reads.count ? c : NULL;
    if (mustWait(&reads)) {
        numaSearchPipeline(&reads.search, c);
        park(c, &reads);
        return 1;
    }
    if (reads.count) release(&reads);
    if (!c->numa_parking) return 0;
    numaUnpark(c);
    if (clientHasPendingReplies(c)) putClientInPendingWriteQueue(c);
    return 0;
}

void numaResumeClients(void) {
    for (listNode *node = listFirst(&parked), *next; node; node = next) {
        client *c = listNodeValue(node);
        next = listNextNode(node);
        if (mustWait(&c->numa_parking->reads)) continue;
        listDelNode(&parked, node);
        c->numa_parking->node = NULL;
        queueClientForReprocessing(c);
    }
}

void numaStopReading(client *c) {
    c->numa_parking->has_stopped_reading = 1;
    connSetReadHandler(c->conn, NULL);
}

/* Writing to a client that has left would close it, and drop the commands that it had sent. */
int numaHoldsReplies(client *c) {
    return c->numa_parking && !mustObeyClient(c);
}

/* ---- Just before a command ---- */

int numaFetchValues(client *c) {
    int is_known = needs_nothing == c;
    needs_nothing = NULL;
    numa_read_failure = NULL;
    if (is_known) return 1;

    heldReads reads = noReadsFor(c);
    numaSearchCall(&reads.search, &(numaCall){c->cmd, c->argv, c->argc});
    const char *failure = NULL;
    for (size_t i = 0; i < reads.count && !failure; i++)
        if ((failure = numaAwaitRead(reads.each[i].read, !reads.search.is_replicated))) numaRefuseUnread(c, reads.each[i].name, failure);
    release(&reads);
    return !failure;
}
