/* Valkey's part of engine/calls.h. It parses a pipeline before it runs it. */

#include "engine/calls.h"

static numaCall callOf(numaCommand *cmd, robj **argv, int argc) {
    return (numaCall){cmd && commandCheckArity(cmd, argc, NULL) ? cmd : NULL, argv, argc};
}

numaCall numaParsedCall(const client *c) {
    return callOf(c->parsed_cmd, c->argv, c->argc);
}

const multiState *numaTransactionOf(const client *c) {
    static const multiState empty;
    return !c->flag.multi ? NULL : c->mstate ? c->mstate : &empty;
}

void numaSearchPipeline(numaValueSearch *search, const client *c) {
    for (int i = c->cmd_queue.off; i < c->cmd_queue.len && !search->has_enough; i++) {
        const parsedCommand *parsed = &c->cmd_queue.cmds[i];
        numaCall call = callOf(parsed->cmd, parsed->argv, parsed->argc);
        numaSearchCall(search, &call);
    }
}

static void forgetIfGone(numaCommand **cmd, int *read_flags, robj **argv, int argc) {
    if (!*cmd || (*cmd = lookupCommand(argv, argc))) return;
    *read_flags |= READ_FLAGS_COMMAND_NOT_FOUND;
}

/* A parked client's commands were looked up when they were parsed. */
void numaModuleCommandsAreGone(void) {
    for (listNode *node = listFirst(server.clients); node; node = listNextNode(node)) {
        client *c = listNodeValue(node);
        if (!c->numa_parking) continue;
        forgetIfGone(&c->parsed_cmd, &c->read_flags, c->argv, c->argc);
        for (int i = c->cmd_queue.off; i < c->cmd_queue.len; i++) {
            parsedCommand *parsed = &c->cmd_queue.cmds[i];
            forgetIfGone(&parsed->cmd, &parsed->read_flags, parsed->argv, parsed->argc);
        }
    }
}

/* One that was blocked is served in its turn among those that wait for the same key. */
int numaMayPark(const client *c) {
    return !c->cmd && !c->flag.reexecuting_command && !c->flag.close_after_reply && !c->flag.close_asap && !c->slot_migration_job;
}

void numaSetCommandPending(client *c, int is_pending) {
    c->flag.pending_command = is_pending != 0;
}

void numaDropPrimary(client *c) {
    c->flag.dont_cache_primary = 1;
    freeClientAsync(c);
}
