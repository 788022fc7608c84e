/* Valkey's databases, which are made on first use. */

#include "engine/engine.h"

numaDb *numaDbById(int dbid) {
    return server.db[dbid];
}

/* Valkey hides the keys of slots that it is still importing, but they take memory like any other. */
long long numaDbSize(const numaDb *db) {
    return db ? kvstoreSize(db->keys) + kvstoreImportingSize(db->keys) : 0;
}

const void *numaKeyspaceOf(const numaDb *db) {
    return db->keys;
}

int numaKeyIsExpired(numaDb *db, robj *name) {
    return keyIsExpired(db, name);
}
