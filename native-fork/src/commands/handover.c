/* The subcommands that hand what has been learnt to the next daemon, and to a replica. */

#include "heat/summary.h"
#include "placement/notes.h"
#include "placement/pins.h"
#include "moving/lease.h"
#include "moving/slices.h"
#include "commands/jobs.h"
#include "commands/reply.h"

#define MAX_EXPERIENCE_BYTES (1024 * 1024)

/* NUMA.AGENT REMEMBER id paused [experience] */
void numaAgentRememberCommand(client *c) {
    long is_paused;
    NUMA_HOME_SCOPE();
    if (!numaHoldsLease(numaArg(c, 2))) {
        addReplyError(c, "-NOLEASE this daemon does not hold the lease");
    } else if (c->argc > 5 || (c->argc == 5 && sdslen(numaArg(c, 4)) > MAX_EXPERIENCE_BYTES)) {
        addReplyError(c, "syntax error; give one experience, of 1 MiB at most");
    } else if (getRangeLongFromObjectOrReply(c, c->argv[3], 0, 1, &is_paused, "paused must be 0 or 1") == C_OK) {
        numa_notes.is_paused = is_paused;
        if (c->argc == 5) numaReplaceNote(&numa_notes.experience, (numaSpan){numaArg(c, 4), sdslen(numaArg(c, 4))});
        addReply(c, shared.ok);
    }
}

/* NUMA.AGENT RECALL [PRIMARY] */
void numaAgentRecallCommand(client *c) {
    int of_primary = c->argc == 3 && !strcasecmp(numaArg(c, 2), "primary");
    if (c->argc > 2 && !of_primary) {
        addReplyError(c, "syntax error; the only option is PRIMARY");
        return;
    }
    sds experience = of_primary ? numa_notes.primary_experience : numa_notes.experience;
    numaMap map = numaMapOpen(c);
    numaMapInteger(&map, "paused", numa_notes.is_paused);
    numaMapSds(&map, "experience", experience ? sdsdup(experience) : sdsempty());
    numaMapClose(&map);
}

static sds notesPages(long long known_binding_changes) {
    sds pages = numaCatAboutPage(sdsempty());
    pages = numaCatExperiencePage(pages, numa_notes.primary_experience ? numa_notes.primary_experience : numa_notes.experience);
    return known_binding_changes == numa_binding_changes ? pages : numaCatBindingsPage(pages);
}

/* Half a slice: the replica takes longer to look these keys up. */
static sds keysPages(numaScan *scan) {
    sds body = sdsempty();
    int is_done = numaSummariseKeys(scan, NUMA_PAGE_NAMED_KEYS, getMonotonicUs() + NUMA_SLICE_US / 2, &body);
    sds pages = numaCatPage(sdsempty(), NUMA_PAGE_NAMED_KEYS, body, sdslen(body));
    sdsclear(body);
    body = sdscatfmt(body, "%i:%i:%U", scan->dbid, scan->size_exp, (unsigned long long)scan->bucket);
    if (!is_done) pages = numaCatPage(pages, NUMA_PAGE_CURSOR, body, sdslen(body));
    sdsfree(body);
    return pages;
}

static int parseCursor(sds text, numaScan *scan) {
    char more;
    return !strcmp(text, "0") || (sscanf(text, "%9d:%2d:%19lu%c", &scan->dbid, &scan->size_exp, &scan->bucket, &more) == 3 &&
                                  scan->dbid >= 0 && scan->dbid < server.dbnum);
}

/* NUMA.AGENT SUMMARY NOTES binding-changes | KEYS cursor */
void numaAgentSummaryCommand(client *c) {
    long long changes;
    numaScan scan = {0};
    NUMA_HOME_SCOPE();
    if (numaIsCalledByModule(c)) return;
    if (!numa_active)
        addReplyError(c, "this server is untiered, and keeps no heat");
    else if (!strcasecmp(numaArg(c, 2), "notes") && getLongLongFromObject(c->argv[3], &changes) == C_OK)
        addReplyBulkSds(c, notesPages(changes));
    else if (!strcasecmp(numaArg(c, 2), "keys") && parseCursor(numaArg(c, 3), &scan))
        addReplyBulkSds(c, keysPages(&scan));
    else
        addReplyError(c, "syntax error; give NOTES and a number, or KEYS and 0 or the last reply's cursor");
}
