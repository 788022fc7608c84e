/* The system calls that we make beyond the engine's own. Any of them may be refused. */

#ifndef NUMA_MACHINE_KERNEL_H
#define NUMA_MACHINE_KERNEL_H

#include "machine/base.h"

#define NUMA_SMALL_PAGE 4096    /* On arm64, the kernel's and jemalloc's may each be larger. */

/* In bytes: all that is mapped, the private and writable part, and the anonymous part that is resident. */
typedef struct numaProcessSize { long long mapped, writable, anon_resident; } numaProcessSize;

const char *numaKernelOpen(void);
const char *numaKernelRefusedCalls(void);
int numaKernelOwnCpu(void (*take_cpus)(void));
int numaKernelAllows(int id);
int numaKernelProcessSize(numaProcessSize *size);
#define NUMA_SMALLEST_GRANULE (2 * 1024 * 1024) /* A range that is mapped on demand has no finer gaps. */
long long numaKernelResidentPages(char *start, size_t pages);
const char *numaKernelCollapseObstacle(void);
void numaKernelCollapse(void *start, size_t size);
int numaKernelPrefer(void *start, size_t size, int id);
int numaKernelLocate(void **pages, int count, int *ids);

#endif
