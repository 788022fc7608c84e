/* The defaults, and budgets that follow the memory limit. */

#include "machine/memory_limit.h"
#include "placement/settings.h"

numaSettings numa_startup_settings;
__extension__ numaSettings numa_settings = {
    .strategy = NUMA_DEFAULT_STRATEGY, .balance_threshold = 30, .high_watermark = 80, .cxl_optimization = 1,
    .weights = {[0 ... NUMA_MAX_NODES - 1] = NUMA_AUTO}};

/* In whole megabytes, which read better wherever the budget is shown. */
numaBudget numaShareOfLimit(double percent) {
    long long megabytes = (long long)(numaGrantedMemory() * percent / 100) / NUMA_MIN_BUDGET_BYTES;
    return (numaBudget){.bytes = max(megabytes, 1) * NUMA_MIN_BUDGET_BYTES, .percent_of_limit = percent};
}

static void follow(numaBudget *budget) {
    if (budget->percent_of_limit > 0) *budget = numaShareOfLimit(budget->percent_of_limit);
}

void numaFollowMemoryLimit(void) {
    follow(&numa_settings.budget);
    follow(&numa_startup_settings.budget);
}
