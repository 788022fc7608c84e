/* Redis's part of engine/calls.h. */

#include "engine/calls.h"
#include "look_ahead/hooks.h"
#include "look_ahead/request.h"

#define MOST_REQUESTS 1024

static numaCall callOf(robj **argv, int argc) {
    numaCommand *cmd = numaLookupCommand(argv, argc);
    int fits = cmd && (cmd->arity > 0 ? argc == cmd->arity : argc >= -cmd->arity);
    return (numaCall){fits ? cmd : NULL, argv, argc};
}

numaCall numaParsedCall(const client *c) {
    return callOf(c->argv, c->argc);
}

const multiState *numaTransactionOf(const client *c) {
    return c->flags & CLIENT_MULTI ? &c->mstate : NULL;
}

static void searchRequest(numaValueSearch *search, const numaRequest *request) {
    robj *argv[NUMA_REQUEST_ARGS];
    for (int i = 0; i < request->argc; i++) argv[i] = createStringObject(request->argv[i].start, request->argv[i].length);
    numaCall call = callOf(argv, request->argc);
    numaSearchCall(search, &call);
    for (int i = 0; i < request->argc; i++) decrRefCount(argv[i]);
}

void numaSearchPipeline(numaValueSearch *search, const client *c) {
    size_t offset = c->qb_pos, length;
    numaRequest request;
    for (int left = MOST_REQUESTS; left && !search->has_enough; left--, offset += length) {
        if (!(length = numaScanRequest(c->querybuf + offset, sdslen(c->querybuf) - offset, &request))) return;
        if (request.argc > 1 && request.argc <= NUMA_REQUEST_ARGS) searchRequest(search, &request);
    }
}

int numaMayPark(const client *c) {
    return !(c->flags & (CLIENT_CLOSE_AFTER_REPLY | CLIENT_CLOSE_ASAP));
}

void numaSetCommandPending(client *c, int is_pending) {
    c->flags = is_pending ? c->flags | CLIENT_PENDING_COMMAND : c->flags & ~CLIENT_PENDING_COMMAND;
}

/* A client with a protocol error is not kept for a partial resynchronisation. */
void numaDropPrimary(client *c) {
    c->flags |= CLIENT_PROTOCOL_ERROR;
    freeClientAsync(c);
}
