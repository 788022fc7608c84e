/* Whether a module's value can move shows only when its callback has run, which is after the
 * key's shell has moved. A key counts on its shell's node, so that must not be left ahead. */

#include "memory/relocate.h"
#include "engine/engine.h"

int numaTakeBackIfValueStayed(numaKey *key, const numaCursor *cursor, const numaNode *from) {
    if (!cursor->value_stayed || numaKeyNode(key) == from) return 0;
    numaWalk walk;
    numaWalkBegin(&walk, NUMA_PLACING, from->arena, NUMA_NO_DEADLINE);
    numaWalkShell(key);
    numaWalkValue(key, &(numaCursor){.value_stayed = 1});
    numaWalkEnd();
    return 1;
}
