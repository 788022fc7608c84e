/* numa-huge-pages. */

#ifndef NUMA_MEMORY_HUGE_PAGES_H
#define NUMA_MEMORY_HUGE_PAGES_H

extern int numa_huge_pages;

const char *numaHugePagesCron(void);

#endif
