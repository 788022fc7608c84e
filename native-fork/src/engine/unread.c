/* Values on disk that cannot be read. */

#include "engine/calls.h"
#include "engine/packed_values.h"

#define SHOWN_NAME_BYTES 128

const char *numa_read_failure;

void numaRefuseUnread(client *c, const robj *name, const char *failure) {
    client *sender = c->conn || !server.current_client ? c : server.current_client;
    if (sender->id == CLIENT_ID_AOF) serverPanic("The disk node cannot read a value that the AOF needs: %s", failure);
    if (name) addReplyErrorFormat(c, "-IOERR the disk node cannot read the value of '%.*s': %s", SHOWN_NAME_BYTES, numaTextOf(name), failure);
    else addReplyErrorFormat(c, "-IOERR the disk node cannot read a value: %s", failure);
    if (!mustObeyClient(sender)) return;

    serverLog(LL_WARNING, "NUMA: a replicated command needs a value that the disk node cannot read (%s). "
                          "Dropping the link, to synchronise in full", failure);
    numaDropPrimary(sender);
    /* Its offset will claim the command, so nobody may go on from its history. */
    changeReplicationId();
    clearReplicationId2();
}

static void logUnread(sds name, const char *failure) {
    sds shown = NUMA_HIDES_USER_DATA ? sdsnew("a key that hide-user-data-from-log hides") :
                                       sdscatrepr(sdsempty(), name, min(sdslen(name), SHOWN_NAME_BYTES));
    serverLog(LL_WARNING, "NUMA: the disk node cannot read the value of %s: %s", shown, failure);
    sdsfree(shown);
}

int numaIsReadable(sds name, const robj *val) {
    if (!numaIsOnDisk(val)) return 1;
    int may_give_up = !numa_running_client || !numaIsReplicated(numa_running_client);
    numaRead *read = numaBeginRead(numaStoredOf(numaRecordOf(val)), may_give_up);
    const char *failure = numaAwaitRead(read, may_give_up);
    numaEndRead(read);
    if (!failure) return 1;
    if (!numa_read_failure) logUnread(name, failure);
    numa_read_failure = failure;
    errno = EIO;
    return 0;
}

int numaKeyIsReadable(numaDb *db, robj *name) {
    numaKey key;
    if (!numa_store_is_open || !numaFindKey(db, numaTextOf(name), &key)) return 1;
    return !numaIsOnDisk(numaKeyValue(&key)) || numaKeyIsExpired(db, name) || numaIsReadable(numaTextOf(name), numaKeyValue(&key));
}

int numaReplyIfUnread(client *c) {
    const char *failure = numa_read_failure;
    numa_read_failure = NULL;
    if (failure) numaRefuseUnread(c, NULL, failure);
    return failure != NULL;
}
