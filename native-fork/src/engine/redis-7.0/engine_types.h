/* Redis's names for the interface's types, and the hooks that only Redis has. server.h includes this. */

#ifndef NUMA_ENGINE_TYPES_H
#define NUMA_ENGINE_TYPES_H

typedef redisDb numaDb;
typedef dictEntry numaEntry;
typedef struct redisCommand numaCommand;
typedef redisCommandProc numaCommandProc;

#define NUMA_REFCOUNT_NARROW_MAX 127
int numaRefcount(const robj *o);
void numaAddRefcount(robj *o, int delta);

int numaDefragMayGoOnInModule(unsigned long cursor);
void numaKeyNameDestructor(dict *d, void *name);
void numaRepointBookmarks(quicklist *ql, const quicklistNode *from, quicklistNode *to);

#endif
