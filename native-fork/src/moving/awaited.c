#include "moving/awaited.h"

#define ENOUGH_MOVES 64

static list moves;

void numaMoveOnceRead(const numaKey *key, const numaMove *move, numaRead *read) {
    NUMA_HOME_SCOPE();
    numaAwaitedMove *awaited = zmalloc(sizeof(*awaited));
    *awaited = (numaAwaitedMove){*move, read, key->db->id, numaKeyspaceOf(key->db), sdsdup(numaKeyName(key)), numaKeyNode(key)};
    listAddNodeTail(&moves, awaited);
}

long numaAwaitedMoves(void) {
    return listLength(&moves);
}

int numaAwaitsEnoughMoves(void) {
    return listLength(&moves) >= ENOUGH_MOVES;
}

const numaAwaitedMove *numaNextAwaitedMove(void) {
    const numaAwaitedMove *oldest = listLength(&moves) ? listNodeValue(listFirst(&moves)) : NULL;
    return oldest && (numaReadIsDone(oldest->read) || numaDeviceHangs()) ? oldest : NULL;
}

void numaEndAwaitedMove(numaResult result) {
    numaAwaitedMove *oldest = listNodeValue(listFirst(&moves));
    listDelNode(&moves, listFirst(&moves));
    if (oldest->move.requester && result != NUMA_DEFERRED) oldest->move.on_end(oldest->move.requester, result);
    numaEndRead(oldest->read);
    sdsfree(oldest->name);
    zfree(oldest);
}
