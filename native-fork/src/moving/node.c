#include "memory/relocate.h"
#include "moving/node.h"
#include "moving/string_copy.h"

static int copyAllocations(numaKey *key, numaCursor *cursor) {
    int is_sliced_string = numa_walk->deadline != NUMA_NO_DEADLINE && numaIsString(numaKeyValue(key));
    if (is_sliced_string && !numaCopyString(key, numa_walk->deadline)) return 0;
    numaWalkShell(key);
    return numaWalkValue(key, cursor);
}

static const numaNodeType plain_memory = {.write = copyAllocations};

const numaNodeType *numaTypeOfNode(const numaNode *node) {
    UNUSED(node);
    return &plain_memory;
}
