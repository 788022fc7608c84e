/* What the engine's own files call where a value may be on disk. See moving/parking.c. */

#ifndef NUMA_ENGINE_DISK_HOOKS_H
#define NUMA_ENGINE_DISK_HOOKS_H

extern int numa_store_is_open;

/* ---- Clients that wait for the disk ---- */

/* Before a parsed command is processed. Returns 1 if it must wait, and is then processed again. */
NUMA_OUT_OF_LINE int numaParkIfNeeded(client *c);
void numaUnpark(client *c);
int numaHoldsReplies(client *c);

static inline int numaPark(client *c) {
    return numaUnlikely(numa_store_is_open || c->numa_parking) && numaParkIfNeeded(c);
}

/* What a parked client sends next stays in its socket, and so does the end of its connection. */
NUMA_OUT_OF_LINE void numaStopReading(client *c);

/* Just before any command. Returns 0, having replied, if one of its values cannot be read. */
NUMA_OUT_OF_LINE int numaFetchValues(client *c);

/* ---- Readers that no command's keys announce ---- */

/* Blocks to read the value if it is on disk. Returns 0 if that fails, with the cause logged and errno set. */
int numaIsReadable(sds name, const robj *val);
int numaKeyIsReadable(numaDb *db, robj *name);

/* Returns 1, having replied, if one of those has failed since the command began or this was last called. */
int numaReplyIfUnread(client *c);

/* ---- Snapshots. See engine/save_order.c. ---- */

typedef struct numaSaveOrder {
    struct numaPutOffKey *keys;
    size_t count, room, next, stretch_end;
    int is_second_pass;
} numaSaveOrder;

int numaPutOff(numaSaveOrder *order, numaEntry *entry);
numaEntry *numaNextPutOff(numaSaveOrder *order);
void numaEndSaveOrder(numaSaveOrder *order);

#define NUMA_SAVE_ORDER_SCOPE() numaSaveOrder numa_order __attribute__((cleanup(numaEndSaveOrder))) = {0}

/* The condition of a loop over a database: first as 'step' goes, and then through what was put off. */
#define NUMA_NEXT_TO_SAVE(entry, step) ((!numa_order.is_second_pass && (step)) || ((entry) = numaNextPutOff(&numa_order)))

#endif
