/* The controller of memory pressure: one pure function from readings to a verdict. It holds every
 * threshold of the budget, the memory limit and compaction, and knows no keys, engine or clock.
 * docs/architecture.md prints its tables. */

#ifndef NUMA_PLACEMENT_PRESSURE_H
#define NUMA_PLACEMENT_PRESSURE_H

#include "machine/node_index.h"

/* How full the budget is. Each level does what those before it do. */
typedef enum {
    NUMA_ROOMY,
    NUMA_FILLING,   /* Large new values go far. */
    NUMA_FULL,      /* New keys go far, unless a lesson says that they earn their place. */
    NUMA_OVER,      /* All new keys go far. The lowest ranks are demoted, and so is a key that grows fast. */
    NUMA_PRESSED,   /* Any key that grows is demoted, and moving takes the CPU that it needs. */
    NUMA_LEVELS
} numaLevel;

typedef enum { NUMA_LIMIT_IS_FAR, NUMA_LIMIT_SLOWS, NUMA_LIMIT_STOPS } numaLimitEffect;

/* All sizes are in bytes. */
typedef struct numaNodeReadings {
    int is_near;
    int is_hosted_near;     /* A far node in near memory: its holes undo the saving that it is there for. */
    long long resident;
    long long settled;      /* What will be resident once compaction and purging have caught up. */
    long long holes;        /* That compaction could win back. */
    long long dirty;        /* Free pages that are not purged yet. */
    long long arrived;      /* Counters: of keys that were born or moved here, */
    long long departed;     /* and that were moved away. They may be reset. */
} numaNodeReadings;

typedef struct numaReadings {
    long long budget;       /* 0 if there is none. */
    double budget_percent;  /* 0 if it was given as a size. */
    long long near;         /* Settled on near nodes, less new keys on their way out. */
    long long immovable;    /* The part of that which the last ranking found no way to move. */
    long long table;        /* A keyspace table that waits for room to grow. */
    int table_is_crowded;   /* It cannot wait much longer. */
    long long limit;        /* The process's memory limit, or 0, */
    long long headroom;     /* and what is left of it. */
    int is_paused;          /* By the operator: only growth is held. */
    int is_asked_to_fit;    /* However small the excess. */
    int in_fork, has_large_moves, is_compacting, is_purging;
    int node_count;
    numaNodeReadings nodes[NUMA_MAX_NODES]; /* By arena. */
} numaReadings;

#define NUMA_NO_NODE (-1)

typedef struct numaVerdict {
    long long held;         /* The budget, plus any excess that did not come from growth. Urgency goes by this. */
    long long goal;         /* The budget; or 'held', during a pause. */
    long long reserved;     /* The part of the budget that is being kept free for a table. */
    long long demote_to;    /* Near bytes. 0 if nothing is to be demoted. */
    int is_urgent;          /* Demoting and compacting take the CPU that they need. */
    int dram_is_short;      /* As the kernel sees it, holes and all. Writers pay for the moves. */
    int bulk_moves_wait;    /* For a round of compaction and purging. */
    numaLimitEffect limit_effect;

    /* To be done once, now. */
    int rank;               /* Find out afresh which keys rank lowest. */
    int compact;            /* The arena, or NUMA_NO_NODE. */
    int purge;
} numaVerdict;

typedef struct numaNodePressure {
    long long departed;
    long long vacated;      /* Slack that moves have left. */
    uint64_t looked_at;     /* For whether it needs compaction, */
    numaNodeReadings then;  /* and what was seen. */
} numaNodePressure;

/* All zero to start. */
typedef struct numaPressure {
    numaVerdict verdict;
    double budget_setting;
    int was_paused;
    long long inherited;
    uint64_t ranked_at, purged_at, pressed_at;
    int fruitless_rankings;
    enum { NUMA_MOVING, NUMA_CLOSING_HOLES, NUMA_PURGING } stage;
    uint32_t compacted_arenas;
    int purges;
    numaNodePressure nodes[NUMA_MAX_NODES];
} numaPressure;

/* 'now' is in microseconds. It may be called at any rate, and needs ten calls a second. */
const numaVerdict *numaPressureStep(numaPressure *state, const numaReadings *readings, uint64_t now);

numaLevel numaLevelOf(long long near, long long budget, int is_percent);
const char *numaLevelName(numaLevel level);

/* Up to which new keys that earn their place are born near. */
long long numaLineForNewKeys(long long budget);

/* Whether a keyspace table may take 'bytes' now, beside what is resident on near nodes. */
int numaTableFits(long long bytes, long long near_resident, long long goal);

/* What moves may take of a limit's headroom. They leave the last of it to the clients. */
long long numaSpareHeadroom(long long limit, long long headroom);

/* Fewer holes than this are never worth a compaction. */
long long numaToleratedHoles(long long resident, int is_in_near_memory);

/* One number that changes when the budget is set anew, but not as a share follows the data. */
double numaBudgetSetting(long long bytes, double percent);

#endif
