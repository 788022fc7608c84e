/* The replica asks over a connection of its own. In the replication stream the answers would push writes out
 * of the backlog, and reach stock replicas and every tool that reads the stream.
 *
 * A round is the primary's notes, and then a lap over its near keys if their heat has changed. Each key gets
 * the primary's heat and is offered as if it had been hit, so this server's own daemon and budget decide. */

#include "machine/clock.h"
#include "heat/heat.h"
#include "heat/summary.h"
#include "placement/budget.h"
#include "placement/notes.h"
#include "moving/lease.h"
#include "moving/orders.h"
#include "moving/queues.h"
#include "moving/scans.h"
#include "following.h"

#define NOTES_US NUMA_SECOND
#define TURN_MS 10                  /* Between two requests, so a lap takes under 1% of the primary's main thread. */
#define FRESH_TICKS (NUMA_TICKS_PER_HALF_LIFE / 16)
#define MAX_RETRY_US (3600 * NUMA_SECOND)
#define READ_BYTES (16 * 1024)

typedef struct primaryLink {
    connection *conn;
    sds reply, cursor;              /* The cursor is NULL between laps. */
    int is_waiting, has_notes;
    monotime heard_at, notes_at;
    numaAbout about;
    long long own_ticks;            /* When 'about' came. */
    long long lap_ticks, lap_promotions;
} primaryLink;

static primaryLink primary;
static struct { monotime at; long long wait_us; int is_logged; } retry;
static sds primary_bindings;
static int timer_is_set;

static void hangUp(void) {
    if (primary.conn) connClose(primary.conn);
    sdsfree(primary.reply), sdsfree(primary.cursor);
    primary = (primaryLink){0};
}

/* A stock primary refuses every time, so it is asked ever more seldom. One that has answered may just be going down. */
static void fail(const char *cause) {
    if (!primary.has_notes && !retry.is_logged++)
        serverLog(LL_NOTICE, "NUMA: cannot get the primary's heat, so a failover may start cold: %.128s", cause);
    retry.wait_us = min(max(2 * retry.wait_us, NUMA_SECOND), MAX_RETRY_US);
    retry.at = numaNow() + retry.wait_us;
    hangUp();
}

/* ---- Requests ---- */

static sds catWord(sds request, const char *word, size_t length) {
    return sdscat(sdscatlen(sdscatfmt(request, "$%U\r\n", (unsigned long long)length), word, length), "\r\n");
}

static void sendRequest(sds request) {
    primary.is_waiting = 1;
    primary.heard_at = getMonotonicUs();
    if (connWrite(primary.conn, request, sdslen(request)) != (int)sdslen(request)) fail("the request could not be sent");
    sdsfree(request);
}

static void ask(const char *what, const char *argument) {
    const char *words[] = {"NUMA.AGENT", "SUMMARY", what, argument};
    sds request = sdsnew("*4\r\n");
    for (int i = 0; i < 4; i++) request = catWord(request, words[i], strlen(words[i]));
    sendRequest(request);
}

static void logIn(const char *user, sds password) {
    sds request = catWord(sdsnew(user ? "*3\r\n" : "*2\r\n"), "AUTH", 4);
    if (user) request = catWord(request, user, strlen(user));
    sendRequest(catWord(request, password, sdslen(password)));
}

static int notesAreDue(void) {
    return !primary.has_notes || numaNow() - primary.notes_at >= NOTES_US;
}

static numaTimerDelay takeTurn(aeEventLoop *loop, long long id, void *data) {
    UNUSED(loop), UNUSED(id), UNUSED(data);
    NUMA_HOME_SCOPE();
    char changes[LONG_STR_SIZE];
    timer_is_set = 0;
    if (!primary.conn || primary.is_waiting) return AE_NOMORE;
    ll2string(changes, sizeof(changes), primary.has_notes ? primary.about.binding_changes : -1);
    if (notesAreDue()) ask("NOTES", changes);
    /* As with hits, heat stands still during a fork. */
    else if (primary.cursor && !hasActiveChildProcess()) ask("KEYS", primary.cursor);
    return AE_NOMORE;
}

static void goOn(void) {
    if (timer_is_set || primary.is_waiting || !(primary.cursor || notesAreDue())) return;
    timer_is_set = aeCreateTimeEvent(server.el, TURN_MS, takeTurn, NULL, NULL) != AE_ERR;
}

/* ---- Replies ---- */

static void takeAbout(const numaAbout *about) {
    if (primary.has_notes) numaHeatKeepUp((double)about->ticks - primary.about.ticks - (numaTicksPassed() - primary.own_ticks));
    /* An offer is lost if there is no room just then, so laps go on for as long as they promote. */
    int is_due = !primary.has_notes || (double)about->ticks - primary.lap_ticks >= FRESH_TICKS ||
                 primary.lap_promotions != numa_move_stats.promoted.keys;
    if (is_due && !primary.cursor) {
        primary.cursor = sdsnew("0");
        primary.lap_ticks = about->ticks;
        primary.lap_promotions = numa_move_stats.promoted.keys;
    }
    primary.about = *about;
    primary.own_ticks = numaTicksPassed();
    primary.notes_at = numaNow();
    primary.has_notes = 1;
}

static void takeKeys(numaSpan body) {
    int dbid;
    uint32_t heat;
    for (sds name; (name = numaTakeNamedValue(&body, &dbid, &heat)); sdsfree(name)) {
        numaKey key;
        numaDb *db = numaDbById(dbid);
        if (!db || !numaFindKey(db, name, &key) || !numaCarriesHeat(numaKeyValue(&key))) continue;
        numaMergeHeat(numaKeyValue(&key), heat);
        if (numaIsOrderedFrom(numaArenaOf(key.entry), NUMA_ON_HIT)) numaOfferHit(db, key.entry);
    }
}

static void takePage(const numaPage *page) {
    numaAbout about;
    if (numaReadAbout(page, &about)) takeAbout(&about);
    else if (page->type == NUMA_PAGE_EXPERIENCE) numaReplaceNote(&numa_notes.primary_experience, page->body);
    else if (page->type == NUMA_PAGE_BINDINGS) numaReplaceNote(&primary_bindings, page->body);
    else if (page->type == NUMA_PAGE_CURSOR) numaReplaceNote(&primary.cursor, page->body);
    else if (page->type == NUMA_PAGE_NAMED_KEYS) {
        /* A slow script or a load lets this be read in the middle of its work. The next lap brings the keys again. */
        if (!server.loading && !numaInCommand() && !numaInModuleCall()) takeKeys(page->body);
        numaReplaceNote(&primary.cursor, (numaSpan){0});
    }
}

static void takePages(numaSpan pages) {
    for (numaPage page; pages.left; takePage(&page)) {
        const char *fault = numaTakePage(&pages, &page);
        if (!fault) continue;
        sds cause = sdscatfmt(sdsempty(), "its summary %s", fault);
        fail(cause);
        sdsfree(cause);
        return;
    }
    retry.wait_us = retry.is_logged = 0;
}

static void forgetEarlierPrimary(void) {
    numaReplaceNote(&numa_notes.primary_experience, (numaSpan){0});
    numaReplaceNote(&primary_bindings, (numaSpan){0});
}

/* The reply is a status, an error or a string. Returns 0 while it is not whole. */
static int takeReply(void) {
    char *line_end = strstr(primary.reply, "\r\n");
    long long length;
    if (!line_end) return 0;
    if (primary.reply[0] == '+') return 1;
    if (primary.reply[0] != '$' || !string2ll(primary.reply + 1, line_end - primary.reply - 1, &length) || length < 0) {
        *line_end = '\0';
        /* Any other error passes, as -BUSY does. */
        if (!strncmp(primary.reply, "-ERR", 4) || !strncmp(primary.reply, "-NOPERM", 7)) forgetEarlierPrimary();
        fail(primary.reply + 1);
        return 1;
    }
    const char *start = line_end + 2;
    if (primary.reply + sdslen(primary.reply) - start - 2 < length) return 0;
    takePages((numaSpan){start, length});
    return 1;
}

static void onReadable(connection *conn) {
    NUMA_HOME_SCOPE();
    char bytes[READ_BYTES];
    int count = connRead(conn, bytes, sizeof(bytes));
    if (count < 0 && connGetState(conn) == CONN_STATE_CONNECTED) return;
    if (count <= 0) {
        fail("it closed the connection");
        return;
    }
    primary.heard_at = getMonotonicUs();
    primary.reply = sdscatlen(primary.reply, bytes, count);
    if (!takeReply() || !primary.conn) return;
    sdsfree(primary.reply);
    primary.reply = sdsempty();
    primary.is_waiting = 0;
    goOn();
}

static void onConnected(connection *conn) {
    NUMA_HOME_SCOPE();
    numaReplication replication = numaReplicationNow();
    primary.is_waiting = 0;
    if (connGetState(conn) != CONN_STATE_CONNECTED || connSetReadHandler(conn, onReadable) != C_OK) fail("the connection failed");
    else if (replication.password) logIn(replication.user, replication.password);
    else goOn();
}

/* ---- The cron ---- */

static void takeOver(void) {
    if (!numa_notes.experience) numa_notes.experience = numa_notes.primary_experience;
    else sdsfree(numa_notes.primary_experience);
    numa_notes.primary_experience = NULL;
    if (!primary_bindings) return;
    long bound = numaRestoreBindings((numaSpan){primary_bindings, sdslen(primary_bindings)});
    numaReplaceNote(&primary_bindings, (numaSpan){0});
    if (!bound) return;
    serverLog(LL_NOTICE, "NUMA: took over %ld bindings from the old primary", bound);
    numaRescan(0);
}

void numaFollowingCron(void) {
    numaReplication replication = numaReplicationNow();
    if (!replication.is_replica) takeOver();
    if (!replication.link_is_up || !(numaHasBudget() || numaLeaseHolder()[0])) {
        hangUp();
        retry.at = retry.wait_us = retry.is_logged = 0;
    } else if (!primary.conn) {
        if (numaNow() < retry.at) return;
        primary = (primaryLink){.reply = sdsempty(), .is_waiting = 1, .heard_at = getMonotonicUs()};
        if (!numaConnectToPrimary(&primary.conn, onConnected)) fail("the connection failed");
    } else if (primary.is_waiting && getMonotonicUs() - primary.heard_at > (monotime)server.repl_timeout * NUMA_SECOND) {
        fail("it does not answer");
    } else {
        goOn();
    }
}
