/* NUMA.WHERE, BIND, UNBIND and TOUCH. */

#include "numa_heat.h"
#include <math.h>

/* Not in server.h. */
int keyIsExpired(redisDb *db, robj *key);

/* Unlike lookupKey(), this never deletes an expired key: that would be propagated. */
static int findLiveKey(client *c, numaKey *key) {
    return !keyIsExpired(c->db, c->argv[1]) && numaFindKey(c->db, c->argv[1]->ptr, key);
}

/* NUMA.WHERE key */
void numaWhereCommand(client *c) {
    numaKey key;
    int exists = findLiveKey(c, &key);
    if (!exists && !numaBindingOf(c->db, c->argv[1]->ptr)) {
        addReplyNull(c);
        return;
    }
    const numaNode *pin = numaPinOf(c->db, c->argv[1]->ptr);

    numaMap map = numaMapOpen(c);
    numaMapInteger(&map, "target_node", pin ? pin->id : -1);
    numaMapInteger(&map, "access_count", exists ? lround(numaCount(numaKeyValue(&key))) : 0);
    numaMapInteger(&map, "node", exists ? numaKeyNode(&key)->id : -1);
    numaMapInteger(&map, "heat", exists ? numaHeatLevel(numaKeyValue(&key)) : 0);
    numaMapInteger(&map, "bytes", exists ? numaKeySize(c->db, key.entry) : 0);
    numaMapInteger(&map, "emulated", exists ? numaKeyNode(&key)->emulated : pin && pin->emulated);
    numaMapClose(&map);
}

/* NUMA.BIND key node */
void numaBindCommand(client *c) {
    numaKey key;
    numaNode *node = numaParseTargetOrReply(c, c->argv[2]);
    if (!node) return;
    numaBind(c->db, c->argv[1]->ptr, node);
    /* If it cannot move now, during a fork say, it moves when it is next used. */
    if (findLiveKey(c, &key)) numaMigrateLater(c->db, key.entry, node);
    addReply(c, shared.ok);
}

/* NUMA.UNBIND key */
void numaUnbindCommand(client *c) {
    addReplyLongLong(c, numaUnbind(c->db, c->argv[1]->ptr));
}

/* NUMA.TOUCH key */
void numaTouchCommand(client *c) {
    numaKey key;
    int exists = findLiveKey(c, &key);
    if (exists) numaRecordLookup(c->db, key.entry, LOOKUP_NONE);
    addReplyLongLong(c, exists);
}
