/* Commands that have not run yet, and the values on disk that they will need. */

#ifndef NUMA_ENGINE_CALLS_H
#define NUMA_ENGINE_CALLS_H

#include "engine/engine.h"

typedef struct numaCall {
    numaCommand *cmd;   /* NULL if there is none of that name, or it takes other arguments. */
    robj **argv;
    int argc;
} numaCall;

/* Whether the command never looks into the values of its keys. */
int numaCallIgnoresValues(const numaCall *call);

/* Whether the client's command, or the script or module's that made it, comes from a primary or the AOF. */
int numaIsReplicated(client *c);

/* Goes through calls in the order in which they will run, following their SELECTs. */
typedef struct numaValueSearch {
    numaDb *db;
    int is_replicated;  /* Such calls also find keys that have expired here. */
    void (*visit)(struct numaValueSearch *search, robj *name, const robj *val);
    int has_enough;     /* Set by the visitor, to look no further ahead. */
} numaValueSearch;

void numaSearchCall(numaValueSearch *search, const numaCall *call);

/* ---- Each engine's own ---- */

numaCall numaParsedCall(const client *c);               /* The one that is about to be processed. */
const multiState *numaTransactionOf(const client *c);   /* NULL outside MULTI. */
void numaSearchPipeline(numaValueSearch *search, const client *c); /* What the client has sent after that. */

/* Whether the client can be left with its parsed command, and be taken up again with queueClientForReprocessing(). */
int numaMayPark(const client *c);
void numaSetCommandPending(client *c, int is_pending);

/* For the primary's client: closes it, and forgets how far its stream had come. */
void numaDropPrimary(client *c);

#endif
