/* Valkey's names for the interface's types, and the hooks that only Valkey has. server.h includes this.
 *
 * Valkey has no entry apart from the value's object, which embeds the name and the expiry. */

#ifndef NUMA_ENGINE_TYPES_H
#define NUMA_ENGINE_TYPES_H

typedef serverDb numaDb;
typedef robj numaEntry;
typedef struct serverCommand numaCommand;
typedef serverCommandProc numaCommandProc;

/* A refcount field of this value says that the count is kept elsewhere. */
#define NUMA_REFCOUNT_WIDE (OBJ_FIRST_SPECIAL_REFCOUNT - 1)
int numaRefcount(const robj *o);
void numaAddRefcount(robj *o, int delta);

/* These stand in for objectSetKeyAndExpire(), and keep a key's node and heat. */
robj *numaStoreObject(robj *val, const_sds name, long long expire);
robj *numaStoreObjectInPlaceOf(const robj *old, robj *val, const_sds name, long long expire);
void numaKeyLeft(int arena);

/* Valkey's own count of nested calls includes more than commands. */
extern int numa_command_nesting;
int numaModuleMayHoldKeys(const struct ValkeyModule *module, int is_script);

void numaModuleCommandsAreGone(void);
void numaForgetChainHits(void);
void numaCountAsUsed(size_t bytes); /* In zmalloc.c. */
int numaDefragMayGoOnInModule(unsigned long cursor);
robj *numaWalkString(robj *o);
void numaRepointBookmarks(quicklist *ql, const quicklistNode *from, quicklistNode *to);

#endif
