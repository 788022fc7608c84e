/* What a server has learnt, in a form that another process can read: a run of pages, each with
 * a version and a checksum. The state file and the replies to a replica are made of these. */

#ifndef NUMA_HEAT_SUMMARY_H
#define NUMA_HEAT_SUMMARY_H

#include "engine/engine.h"

typedef enum {
    NUMA_PAGE_ABOUT = 1,    /* A numaAbout. It comes first. */
    NUMA_PAGE_EXPERIENCE,   /* A daemon's, which the server does not read. */
    NUMA_PAGE_BINDINGS,     /* Named values: the node. */
    NUMA_PAGE_HASHED_KEYS,  /* Words: numaLastingHash(), flags and numaPortableHeat(). */
    NUMA_PAGE_NAMED_KEYS,   /* Named values: numaPortableHeat(). */
    NUMA_PAGE_CURSOR,       /* Where a scan goes on, as text. */
    NUMA_PAGE_END
} numaPageType;

typedef struct numaAbout {
    int64_t unix_time, ticks, near_bytes, total_bytes, binding_changes, is_paused;
} numaAbout;

typedef struct numaSpan { const char *at; size_t left; } numaSpan;
typedef struct numaPage { numaPageType type; numaSpan body; } numaPage;

sds numaCatPage(sds pages, numaPageType type, const void *body, size_t length);

/* Returns what is wrong with the page, or NULL after taking it off 'pages'. */
const char *numaTakePage(numaSpan *pages, numaPage *page);

/* Returns 0 if the page is no numaAbout. */
int numaReadAbout(const numaPage *page, numaAbout *about);

sds numaCatNamedValue(sds body, int dbid, sds name, uint32_t value);

/* Returns the name, for the caller to free, or NULL at the end. It skips databases that this server lacks. */
sds numaTakeNamedValue(numaSpan *body, int *dbid, uint32_t *value);

/* A hash of the name that is the same in every process, with the bits under it all 0. */
#define NUMA_KEY_IS_SPLIT (1ULL << NUMA_HEAT_BITS)
#define NUMA_KEY_WAS_FOUND (2ULL << NUMA_HEAT_BITS)     /* For the reader's own use. */
#define NUMA_KEY_HASH_SHIFT (NUMA_HEAT_BITS + 2)
#define NUMA_KEY_HASH_MASK (~0ULL << NUMA_KEY_HASH_SHIFT)
uint64_t numaLastingHash(int dbid, sds name);

/* Adds the near keys to '*body' until the deadline. Returns 1 when the scan is finished. */
int numaSummariseKeys(numaScan *scan, numaPageType type, monotime deadline, sds *body);

#endif
