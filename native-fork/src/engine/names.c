/* A table from names to pointers, on the dict that both engines have. */

#include "engine/engine.h"

static dictType namesDictType = {
    .hashFunction = dictSdsHash, .keyCompare = dictSdsKeyCompare, .keyDestructor = dictSdsDestructor};

numaNames *numaNamesCreate(void) {
    return (numaNames *)dictCreate(&namesDictType);
}

void *numaNamesFind(numaNames *names, sds name) {
    return dictFetchValue((dict *)names, name);
}

void numaNamesAdd(numaNames *names, sds name, void *value) {
    dictAdd((dict *)names, sdsdup(name), value);
}

void numaNamesDelete(numaNames *names, sds name) {
    dictDelete((dict *)names, name);
}

void numaNamesVisit(numaNames *names, void (*visit)(sds name, void *value, void *context), void *context) {
    dictIterator *iterator = dictGetIterator((dict *)names);
    for (dictEntry *entry; (entry = dictNext(iterator));) visit(dictGetKey(entry), dictGetVal(entry), context);
    dictReleaseIterator(iterator);
}
