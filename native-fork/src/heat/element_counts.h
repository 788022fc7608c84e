/* Decaying counts of touches for the elements of large collections. Elements have no bits to spare,
 * so all share one count-min sketch, whose counts may be too high but are never too low. */

#ifndef NUMA_HEAT_ELEMENT_COUNTS_H
#define NUMA_HEAT_ELEMENT_COUNTS_H

#include "machine/base.h"

/* Adds a touch, and returns the count after it. */
int numaCountTouch(uint64_t id);
int numaTouchCount(uint64_t id);
void numaPrefetchTouchCount(uint64_t id);

/* As a key's score. Elements are many and so cool more slowly, which this allows for. */
int numaElementScore(float count, size_t bytes);

/* Fits the sketch to so many elements and to the DRAM that they compete for, and ages it.
 * Returns how many of its half-lives have passed since the last call; or -1 if all counts were lost. */
double numaElementCountsCron(size_t elements, long long dram_bytes);

#endif
