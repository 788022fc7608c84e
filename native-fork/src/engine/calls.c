#include "engine/calls.h"
#include "engine/packed_values.h"

static int setIgnoresOldValue(const numaCall *call) {
    for (int i = 3; i < call->argc; i++) {
        if (!sdsEncodedObject(call->argv[i])) continue;
        if (!strcasecmp(numaTextOf(call->argv[i]), "get") || !strcasecmp(numaTextOf(call->argv[i]), "ifeq")) return 0;
    }
    return 1;
}

int numaCallIgnoresValues(const numaCall *call) {
    static numaCommandProc *const ignoring[] = {
        existsCommand, typeCommand, ttlCommand, pttlCommand, expiretimeCommand, pexpiretimeCommand, expireCommand,
        pexpireCommand, expireatCommand, pexpireatCommand, persistCommand, touchCommand, scanCommand, objectCommand,
        setnxCommand, setexCommand, psetexCommand, msetCommand, msetnxCommand, delCommand, unlinkCommand, watchCommand};
    if (call->cmd->proc == getCommand) return 0;
    if (call->cmd->proc == setCommand) return setIgnoresOldValue(call);
    for (size_t i = 0; i < sizeof(ignoring) / sizeof(ignoring[0]); i++) if (call->cmd->proc == ignoring[i]) return 1;
    return !(call->cmd->flags & CMD_MODULE) && !strncmp(call->cmd->fullname, "numa.", strlen("numa."));
}

numaValueUse numaUseOfValues(void) {
    const client *c = numa_running_client;
    if (!c || !c->cmd) return NUMA_MAY_CHANGE_VALUES;
    if (numaCallIgnoresValues(&(numaCall){c->cmd, c->argv, c->argc})) return NUMA_IGNORES_VALUES;
    uint64_t flags = c->cmd->flags & (CMD_READONLY | CMD_WRITE | CMD_MAY_REPLICATE | CMD_MODULE);
    return flags == CMD_READONLY ? NUMA_READS_VALUES : NUMA_MAY_CHANGE_VALUES;
}

int numaIsReplicated(client *c) {
    return mustObeyClient(c) || (!c->conn && server.current_client && mustObeyClient(server.current_client));
}

static void followSelect(numaValueSearch *search, const numaCall *call) {
    long long id;
    if (getLongLongFromObject(call->argv[1], &id) == C_OK && id >= 0 && id < server.dbnum) search->db = numaDbById((int)id);
}

void numaSearchCall(numaValueSearch *search, const numaCall *call) {
    if (call->cmd && call->cmd->proc == selectCommand) followSelect(search, call);
    if (!call->cmd || !search->db || call->argc < 2 || numaCallIgnoresValues(call)) return;
    /* Not the engine's initialiser, which on Redis clears two kilobytes. */
    getKeysResult keys;
    keys.keys = NULL;
    keys.numkeys = 0;
    keys.size = MAX_KEYS_BUFFER;
    int count = getKeysFromCommand(call->cmd, call->argv, call->argc, &keys);
    for (int i = 0; i < count; i++) {
        if (keys.keys[i].pos < 1 || keys.keys[i].pos >= call->argc) continue;   /* A module's callback may say anything. */
        robj *name = call->argv[keys.keys[i].pos];
        numaKey key;
        if (!sdsEncodedObject(name) || !numaFindKey(search->db, numaTextOf(name), &key) || !numaIsOnDisk(numaKeyValue(&key))) continue;
        if (search->is_replicated || !numaKeyIsExpired(search->db, name)) search->visit(search, name, numaKeyValue(&key));
    }
    getKeysFreeResult(&keys);
}

int numaCommandNeedsNoElement(void) {
    const client *c = numa_running_client;
    return c && c->cmd && ((c->argc == 2 && (c->cmd->flags & CMD_FAST)) || c->cmd->proc == expireCommand || c->cmd->proc == pexpireCommand);
}
