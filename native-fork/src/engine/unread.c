/* Values on disk that cannot be read. */

#include "engine/calls.h"
#include "engine/packed_values.h"

#define SHOWN_NAME_BYTES 128

const char *numa_read_failure;

void numaRefuseUnread(client *c, const robj *name, const char *failure) {
    if (c->id == CLIENT_ID_AOF) serverPanic("The disk node cannot read a value that the AOF needs: %s", failure);
    if (name) addReplyErrorFormat(c, "-IOERR the disk node cannot read the value of '%.*s': %s", SHOWN_NAME_BYTES, numaTextOf(name), failure);
    else addReplyErrorFormat(c, "-IOERR the disk node cannot read a value: %s", failure);

    /* The outermost client, since a primary's command may be a script or a module's. */
    client *sender = server.current_client;
    if (!sender || !sender->conn || !mustObeyClient(sender)) return;
    serverLog(LL_WARNING, "NUMA: a replicated command needs a value that the disk node cannot read (%s). "
                          "Dropping the link, to synchronise in full", failure);
    numaDropPrimary(sender);
}

int numaIsReadable(const robj *val) {
    if (!numaIsOnDisk(val)) return 1;
    numaRead *read = numaBeginRead(numaStoredOf(numaRecordOf(val)));
    const char *failure = numaAwaitRead(read, !numa_running_client || !mustObeyClient(numa_running_client));
    numaEndRead(read);
    if (!failure) return 1;
    if (!numa_read_failure) serverLog(LL_WARNING, "NUMA: the disk node cannot read a value: %s", failure);
    numa_read_failure = failure;
    errno = EIO;
    return 0;
}

int numaKeyIsReadable(numaDb *db, robj *name) {
    numaKey key;
    if (!numa_store_is_open || !numaFindKey(db, numaTextOf(name), &key)) return 1;
    return !numaIsOnDisk(numaKeyValue(&key)) || numaKeyIsExpired(db, name) || numaIsReadable(numaKeyValue(&key));
}

int numaReplyIfUnread(client *c) {
    const char *failure = numa_read_failure;
    numa_read_failure = NULL;
    if (failure) numaRefuseUnread(c, NULL, failure);
    return failure != NULL;
}
