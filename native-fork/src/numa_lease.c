/* The lease that lets one daemon at a time act. It ends with its connection, so a
 * restarted daemon need not wait, and after a time, so a stopped one holds nobody up. */

#include "numa_internal.h"

#define MAX_ID_LENGTH 128
#define MIN_TTL_MS 100
#define MAX_TTL_MS 3600000

static struct {
    char holder[MAX_ID_LENGTH + 1];
    uint64_t client_id;
    monotime ends_at;
} lease;

static void endLease(void) {
    lease.holder[0] = '\0';
    numaCancelOrders();
}

/* "" if there is none. The cron asks too, so a lease ends even if no daemon does. */
const char *numaLeaseHolder(void) {
    if (lease.holder[0] && (getMonotonicUs() >= lease.ends_at || !lookupClientByID(lease.client_id))) endLease();
    return lease.holder;
}

static int holdsLease(sds id) {
    const char *holder = numaLeaseHolder();
    return holder[0] && strlen(holder) == sdslen(id) && !strcmp(holder, id);
}

/* Every acting subcommand has the daemon's id as its first argument. */
int numaHoldsLeaseOrReply(client *c) {
    if (holdsLease(c->argv[2]->ptr)) return 1;
    addReplyError(c, "-NOLEASE this daemon does not hold the lease");
    return 0;
}

/* NUMA.AGENT LEASE id ttl-ms */
void numaAgentLeaseCommand(client *c) {
    sds id = c->argv[2]->ptr;
    long ttl_ms;
    if (!sdslen(id) || sdslen(id) > MAX_ID_LENGTH || strlen(id) != sdslen(id)) {
        addReplyError(c, "the id must be text of 1 to 128 bytes");
        return;
    }
    if (getRangeLongFromObjectOrReply(c, c->argv[3], MIN_TTL_MS, MAX_TTL_MS, &ttl_ms,
                                      "ttl-ms must be from 100 to 3600000") != C_OK) return;

    if (!numaLeaseHolder()[0] || holdsLease(id)) {
        memcpy(lease.holder, id, sdslen(id) + 1);
        lease.client_id = c->id;
        lease.ends_at = getMonotonicUs() + (monotime)ttl_ms * 1000;
    }
    addReplyBulkCString(c, lease.holder);
}

/* NUMA.AGENT RELEASE id */
void numaAgentReleaseCommand(client *c) {
    if (!numaHoldsLeaseOrReply(c)) return;
    endLease();
    addReply(c, shared.ok);
}
