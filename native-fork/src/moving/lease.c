/* The lease that lets one daemon at a time act. It ends with its connection, so a
 * restarted daemon need not wait, and after a time, so a stopped one holds nobody up. */

#include "machine/clock.h"
#include "engine/engine.h"
#include "moving/lease.h"
#include "moving/orders.h"

static struct {
    char holder[NUMA_MAX_LEASE_ID + 1];
    uint64_t client_id;
    monotime ends_at;
    int is_acting;
} lease;

void numaEndLease(void) {
    lease.holder[0] = '\0';
    lease.is_acting = 0;
    numaCancelOrders();
}

/* "" if there is none. The cron asks too, so a lease ends even if no daemon does. */
const char *numaLeaseHolder(void) {
    if (lease.holder[0] && (numaNow() >= lease.ends_at || !lookupClientByID(lease.client_id))) numaEndLease();
    return lease.holder;
}

int numaHoldsLease(sds id) {
    const char *holder = numaLeaseHolder();
    return holder[0] && strlen(holder) == sdslen(id) && !strcmp(holder, id);
}

/* Takes or renews the lease, unless another daemon has it. */
void numaTakeLease(sds id, uint64_t client_id, long ttl_ms) {
    if (numaLeaseHolder()[0] && !numaHoldsLease(id)) return;
    memcpy(lease.holder, id, sdslen(id) + 1);
    lease.client_id = client_id;
    lease.ends_at = numaNow() + (monotime)ttl_ms * 1000;
}

void numaSetDaemonActing(int is_acting) {
    lease.is_acting = is_acting;
}

int numaDaemonIsActing(void) {
    return lease.is_acting;
}
