/* The floors and caps of prefixes: how much of each is near, and which of its keys may come and go.
 * docs/policies.md#prefixes has the rules. */

#ifndef NUMA_PLACEMENT_QUOTAS_H
#define NUMA_PLACEMENT_QUOTAS_H

#include "heat/heat.h"
#include "heat/prefixes.h"

typedef struct numaQuota {
    double floor, cap;      /* In bytes, as they are held now. 0 for none. */
    int floor_is_cut;       /* The budget has no room for all floors. */
    double near;            /* An estimate, */
    double drift, variance; /* with what it gains unseen between two reviews, and the noise of one sample. */
    int reviews;
    double near_by_rank[NUMA_SCORES], far_by_rank[NUMA_SCORES]; /* The bytes that can move. */
    double fillable;        /* The far bytes in keys that the floor has room for. */
    int cut;                /* The highest rank that gives way. */
    int spare;              /* The highest rank that the floor does not need. */
    int entry;              /* The lowest rank that is fetched to fill the floor. */
    int is_filling, is_shedding;
    int is_capped;          /* The last key that was born far, or ordered there, went because of the cap. */
} numaQuota;

void numaSetPrefixRules(const numaPrefixRule *rules, int count); /* They bind from the next review on. */
const numaQuota *numaQuotaAt(int index);    /* As in numa_prefixes. */

/* NULL unless the key's prefix has a floor or a cap. */
numaQuota *numaFindQuota(const numaEntry *entry);
#define numaQuotaOf(entry) (numa_prefix_count ? numaFindQuota(entry) : NULL)

/* Samples the keys, unless there is no floor or cap. Returns whether there is. */
int numaReviewQuotas(long long budget, long long near_bytes);

/* For bytes that are born or moved near; negative for those that leave. */
void numaChargeQuota(numaQuota *quota, long long bytes);

long long numaBytesOwedToFloors(void);
long long numaBytesOverCaps(void);

/* What anyone may do. 'rank' is the key's learned score. */
int numaIsUnderFloor(const numaQuota *quota);
int numaMayLeave(const numaQuota *quota, size_t bytes, int rank);
int numaMayEnter(const numaQuota *quota, size_t bytes, int has_earned_it);

/* What the server does by itself. */
int numaIsToBeShed(const numaQuota *quota, size_t bytes, int rank);
int numaIsToBeFetched(const numaQuota *quota, size_t bytes, int rank);
int numaIsToBeExchanged(const numaQuota *quota, size_t bytes, int on_hit_rank);
int numaOutranksCut(const numaQuota *quota, int on_hit_rank);

#endif
