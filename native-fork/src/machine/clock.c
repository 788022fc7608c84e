#include "machine/clock.h"
#include <time.h>

static long long advanced_us;

monotime numaNow(void) {
    return getMonotonicUs() + advanced_us;
}

void numaAdvanceClock(long long us) {
    advanced_us += us;
}

long long numaThreadCpuUs(void) {
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec * NUMA_SECOND + used.tv_nsec / 1000;
}
