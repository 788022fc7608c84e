/* What outlives a process besides heat: the bindings, and what a daemon has asked the server to remember. */

#ifndef NUMA_PLACEMENT_NOTES_H
#define NUMA_PLACEMENT_NOTES_H

#include "heat/summary.h"

typedef struct numaNotes {
    int is_paused;
    sds experience, primary_experience;     /* Or NULL. */
} numaNotes;
extern numaNotes numa_notes;

void numaReplaceNote(sds *note, numaSpan text);

sds numaCatAboutPage(sds pages);
sds numaCatExperiencePage(sds pages, sds experience);
sds numaCatBindingsPage(sds pages);

/* Leaves names that are bound already as they are. Returns how many it has bound, and logs those that it could not. */
long numaRestoreBindings(numaSpan body);

#endif
