/* Work for another thread. Each kind has a thread of its own, made when it is first needed, so none
 * waits behind another or behind the engine's lazy freeing. */

#ifndef NUMA_MACHINE_WORKER_H
#define NUMA_MACHINE_WORKER_H

#include <semaphore.h>
#include <stdatomic.h>

/* It must outlive its thread. Freeing it there would have glibc reserve 64 MiB for the thread. */
typedef struct numaThread {
    const char *name;
    void *(*run)(void *context);
    void *context;
} numaThread;

typedef struct numaWorker {
    const char *name;       /* Of the thread: 15 bytes at most. */
    void (*work)(void *job);
    _Atomic int is_busy;    /* Once this reads 0, all that the work wrote can be read. */
    int has_thread;
    numaThread thread;
    sem_t wanted;
    void *job;
} numaWorker;

/* The most that such work holds outside the allocator. It is soon given back, so no key leaves DRAM for it.
 * For the main thread. */
extern long long numa_working_bytes;

/* Each thread calls 'prepare' before its first work. */
void numaPrepareWorkersWith(void (*prepare)(void));

/* Returns 0 if the system gives no more threads. */
int numaStartThread(numaThread *thread);

/* For the main thread. Returns 0 if the worker is busy, or the system gives no more threads. */
int numaStartWork(numaWorker *worker, void *job);

#endif
