/* No key carries its prefix, and values grow and expire unseen, so a prefix's near bytes are an estimate.
 * Births and ordered moves change it at once, and samples correct it a little at a time.
 *
 * Each bound has two gaps on its safe side. In the first, keys are moved to meet the bound. In the
 * second they are exchanged, so that a prefix which rests at a bound still has its best keys near.
 * Expiry or an error of the estimate can leave a prefix anywhere below its cap, so there the exchange
 * goes on for as long as the cap is why its keys are far. */

#include "heat/census.h"
#include "heat/lessons.h"
#include "placement/pins.h"
#include "placement/quotas.h"
#include <math.h>

#define GAP 0.025               /* Of the bound. It is above the noise of most estimates. */
#define REMEMBERED_REVIEWS 25
#define SURPRISE_SIGMAS 4       /* A sample that is further off shows a real change, and earlier ones are forgotten. */
#define KEPT_OF_RANKS 0.7       /* From one review to the next. */
#define SWEPT_SHARE 0.2         /* A sweep that wanted fewer of a prefix's keys would scan too long for each. */
#define LEAD 2                  /* By which a key must outrank those that give way. */

static numaQuota quotas[NUMA_MAX_PREFIXES];
static struct { double bytes; int reviews; } immovable;

#define forEachQuota(quota) for (numaQuota *quota = quotas; quota < quotas + numa_prefix_count; quota++)

static double aboveFloor(const numaQuota *quota, int gaps) {
    return quota->floor * (1 + gaps * GAP);
}

static double belowCap(const numaQuota *quota, int gaps) {
    return quota->cap ? quota->cap * (1 - gaps * GAP) : INFINITY;
}

static int isBounded(const numaQuota *quota) {
    const numaPrefixRule *rule = &numa_prefixes[quota - quotas].rule;
    return rule->floor.bytes || rule->floor.millionths || rule->cap.bytes || rule->cap.millionths;
}

const numaQuota *numaQuotaAt(int index) {
    return &quotas[index];
}

numaQuota *numaFindQuota(const numaEntry *entry) {
    const numaPrefix *prefix = numaFindPrefix(entry);
    numaQuota *quota = prefix ? &quotas[prefix - numa_prefixes] : NULL;
    return quota && isBounded(quota) ? quota : NULL;
}

/* ---- The estimates ---- */

/* Near keys. Those that stand only for themselves are kept apart, as they need no scaling. */
typedef struct tally { double exact, sampled, variance; } tally;

typedef struct review {
    tally keys, movable_bytes, bytes[NUMA_MAX_PREFIXES];
} review;

static void addTo(tally *sum, double amount, double weight) {
    *(weight > 1 ? &sum->sampled : &sum->exact) += amount * weight;
    sum->variance += amount * amount * weight * (weight - 1);
}

static int fitsUnderFloor(const numaQuota *quota, size_t bytes) {
    return quota->near + bytes <= aboveFloor(quota, 2);
}

static void reviewKey(const numaSampledKey *sampled, void *context) {
    review *seen = context;
    const numaEntry *entry = sampled->key->entry;
    int is_near = numaNodeOf(entry)->tier == NUMA_TIER_NEAR;
    if (is_near) addTo(&seen->keys, 1, sampled->weight);
    if (is_near && !sampled->is_fixed) addTo(&seen->movable_bytes, sampled->bytes, sampled->weight);

    numaQuota *quota = numaFindQuota(entry);
    if (quota && is_near) addTo(&seen->bytes[quota - quotas], sampled->bytes, sampled->weight);
    if (!quota || sampled->is_fixed) return;
    double bytes = (1 - KEPT_OF_RANKS) * sampled->bytes * sampled->weight;
    (is_near ? quota->near_by_rank : quota->far_by_rank)[numaLearnedScore(entry, sampled->bytes, 0)] += bytes;
    if (!is_near && fitsUnderFloor(quota, sampled->bytes)) quota->fillable += bytes;
}

/* An alpha-beta filter: without the drift, a prefix whose keys expire would always seem fuller than it is. */
static void correct(numaQuota *quota, double measured, double variance) {
    double error = measured - (quota->near + quota->drift);
    if (error * error > SURPRISE_SIGMAS * SURPRISE_SIGMAS * max(variance, quota->variance)) quota->reviews = 0;
    quota->reviews += quota->reviews < REMEMBERED_REVIEWS;
    quota->near = max(quota->near + quota->drift + error / quota->reviews, 0);
    quota->drift = quota->reviews == 1 ? 0 : quota->drift + error / (2 * REMEMBERED_REVIEWS * REMEMBERED_REVIEWS);
    quota->variance += (variance - quota->variance) / quota->reviews;
}

static double faded(double bytes) {
    return bytes < 1 ? 0 : bytes * KEPT_OF_RANKS;
}

static void estimate(long long near_bytes) {
    review seen = {0};
    forEachQuota(quota) {
        quota->fillable = faded(quota->fillable);
        for (int rank = 0; rank < NUMA_SCORES; rank++) {
            quota->near_by_rank[rank] = faded(quota->near_by_rank[rank]);
            quota->far_by_rank[rank] = faded(quota->far_by_rank[rank]);
        }
    }
    numaSampleKeys(NUMA_CENSUS_KEYS, numaPinOf, reviewKey, &seen);

    /* How many keys are near is known exactly. */
    double keys = -seen.keys.exact;
    numaForEachNode(node) if (node->tier == NUMA_TIER_NEAR) keys += numaKeyCount(node);
    double scale = seen.keys.sampled > 0 ? max(keys, 0) / seen.keys.sampled : 0;
    forEachQuota(quota) {
        const tally *bytes = &seen.bytes[quota - quotas];
        correct(quota, bytes->exact + scale * bytes->sampled, bytes->variance);
    }
    immovable.reviews += immovable.reviews < REMEMBERED_REVIEWS;
    double movable = seen.movable_bytes.exact + scale * seen.movable_bytes.sampled;
    immovable.bytes += (near_bytes - movable - immovable.bytes) / immovable.reviews;
}

/* ---- What follows from them ---- */

static double sumOf(const double by_rank[NUMA_SCORES]) {
    double bytes = 0;
    for (int rank = 0; rank < NUMA_SCORES; rank++) bytes += by_rank[rank];
    return bytes;
}

/* The rank at which the keys from one end on come to 'bytes', or the last that has any. */
static int rankHolding(const double by_rank[NUMA_SCORES], double bytes, int from_top) {
    int found = 0;
    for (int i = 0; i < NUMA_SCORES && bytes > 0; i++) {
        int rank = from_top ? NUMA_SCORES - 1 - i : i;
        if (by_rank[rank] > 0) found = rank;
        bytes -= by_rank[rank];
    }
    return found;
}

static double bytesOf(numaAmount amount, long long budget) {
    return amount.bytes + budget / 1e6 * amount.millionths;
}

/* The budget outranks the floors. They shrink alike until what they would hold fits beside all that cannot move. */
static void setBounds(long long budget) {
    double wanted = 0, room = budget ? max(budget - immovable.bytes, 0) : INFINITY;
    forEachQuota(quota) {
        const numaPrefixRule *rule = &numa_prefixes[quota - quotas].rule;
        quota->cap = bytesOf(rule->cap, budget);
        quota->floor = min(bytesOf(rule->floor, budget), belowCap(quota, 3));
        wanted += min(aboveFloor(quota, 2), sumOf(quota->near_by_rank) + sumOf(quota->far_by_rank));
    }
    forEachQuota(quota) {
        double held = min(quota->floor, sumOf(quota->near_by_rank) + sumOf(quota->far_by_rank));
        quota->floor_is_cut = held > 0 && wanted > room;
        if (quota->floor_is_cut) quota->floor = held * room / wanted;
    }
}

/* A sweep takes keys in the order of its scan. Aiming at half of the way each time makes it take the best ones first. */
static void judge(numaQuota *quota) {
    numaPrefix *prefix = &numa_prefixes[quota - quotas];
    double near = sumOf(quota->near_by_rank), far = sumOf(quota->far_by_rank);
    double excess = quota->near - belowCap(quota, 2), lack = aboveFloor(quota, 1) - quota->near;
    quota->cut = rankHolding(quota->near_by_rank, max(excess / 2, SWEPT_SHARE * near), 0);
    quota->spare = rankHolding(quota->near_by_rank, max(-lack, SWEPT_SHARE * near), 0);
    quota->entry = rankHolding(quota->far_by_rank, max(lack / 2, SWEPT_SHARE * min(far, quota->floor)), 1);
    quota->is_shedding = near > 0 && quota->near > belowCap(quota, quota->is_shedding ? 2 : 1);
    quota->is_filling = quota->fillable > 0 && quota->near < aboveFloor(quota, quota->is_filling);
    prefix->held_share = quota->floor ? min(aboveFloor(quota, 1) / max(quota->near, 1), 1) : 0;
    prefix->barred_share = 1 - min(max(belowCap(quota, 3) - quota->near, 0) / max(far, 1), 1);
}

int numaReviewQuotas(long long budget, long long near_bytes) {
    int has_bounds = 0;
    forEachQuota(quota) has_bounds |= isBounded(quota);
    if (!has_bounds) return 0;
    estimate(near_bytes);
    setBounds(budget);
    forEachQuota(quota) judge(quota);
    return 1;
}

static int staysCapped(const numaPrefixRule *rule) {
    if (!rule->cap.bytes && !rule->cap.millionths) return 0;
    forEachQuota(quota) {
        const numaPrefixRule *old = &numa_prefixes[quota - quotas].rule;
        if (old->length == rule->length && !memcmp(old->text, rule->text, rule->length)) return quota->is_capped;
    }
    return 0;
}

/* Samples bring the estimates back, but not why keys are far. */
void numaSetPrefixRules(const numaPrefixRule *rules, int count) {
    int is_capped[NUMA_MAX_PREFIXES] = {0};
    for (int i = 0; i < count; i++) is_capped[i] = staysCapped(&rules[i]);
    numaSetPrefixes(rules, count);
    memset(quotas, 0, sizeof(quotas));
    forEachQuota(quota) quota->is_capped = is_capped[quota - quotas];
    immovable.reviews = 0;
}

void numaChargeQuota(numaQuota *quota, long long bytes) {
    quota->near = max(quota->near + bytes, 0);
    quota->is_filling &= quota->near < aboveFloor(quota, 1);
    quota->is_shedding &= quota->near > belowCap(quota, 2);
}

long long numaBytesOwedToFloors(void) {
    double bytes = 0;
    forEachQuota(quota) if (quota->is_filling) bytes += min(aboveFloor(quota, 2) - quota->near, quota->fillable * (1 + GAP));
    return ceil(bytes);
}

long long numaBytesOverCaps(void) {
    double bytes = 0;
    forEachQuota(quota) if (quota->is_shedding) bytes += quota->near - belowCap(quota, 2);
    return ceil(bytes);
}

/* ---- Single keys ---- */

int numaIsUnderFloor(const numaQuota *quota) {
    return quota->near < aboveFloor(quota, 1);
}

int numaMayLeave(const numaQuota *quota, size_t bytes, int rank) {
    return !quota->floor || (!numaIsUnderFloor(quota) && quota->near - bytes >= quota->floor && rank <= quota->spare);
}

int numaMayEnter(const numaQuota *quota, size_t bytes, int has_earned_it) {
    return quota->near + bytes <= belowCap(quota, has_earned_it ? 0 : 2);
}

int numaOutranksCut(const numaQuota *quota, int on_hit_rank) {
    return on_hit_rank >= min(quota->cut + LEAD, NUMA_SCORES - 1);
}

/* A large key does not leave just to clear a gap: it would come straight back. */
int numaIsToBeShed(const numaQuota *quota, size_t bytes, int rank) {
    return quota->is_shedding && rank <= quota->cut && (quota->near > quota->cap || bytes <= GAP * quota->cap);
}

int numaIsToBeFetched(const numaQuota *quota, size_t bytes, int rank) {
    return quota->is_filling && rank >= quota->entry && fitsUnderFloor(quota, bytes);
}

int numaIsToBeExchanged(const numaQuota *quota, size_t bytes, int on_hit_rank) {
    int is_at_bound = fitsUnderFloor(quota, bytes) || quota->near > belowCap(quota, 3);
    return (is_at_bound || quota->is_capped) && numaOutranksCut(quota, on_hit_rank) && numaMayEnter(quota, bytes, 1);
}
