#include "machine/worker.h"
#include <pthread.h>
#include <signal.h>

#define STACK_BYTES (512 * 1024)    /* The default would take 8 MiB of a limit on mappings. */

static void (*prepare_thread)(void);

void numaPrepareWorkersWith(void (*prepare)(void)) {
    prepare_thread = prepare;
}

static void *serve(void *context) {
    numaWorker *worker = context;
    /* The engine's watchdog must interrupt the main thread. */
    sigset_t watchdog;
    sigemptyset(&watchdog);
    sigaddset(&watchdog, SIGALRM);
    pthread_sigmask(SIG_BLOCK, &watchdog, NULL);
    pthread_setname_np(pthread_self(), worker->name);
    prepare_thread();

    for (;;) {
        if (sem_wait(&worker->wanted)) continue;
        worker->work(worker->job);
        worker->is_busy = 0;
    }
    return NULL;
}

static int makeThread(numaWorker *worker) {
    pthread_t thread;
    pthread_attr_t attributes;
    if (sem_init(&worker->wanted, 0, 0) || pthread_attr_init(&attributes)) return 0;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    worker->has_thread = !pthread_create(&thread, &attributes, serve, worker);
    pthread_attr_destroy(&attributes);
    return worker->has_thread;
}

int numaStartWork(numaWorker *worker, void *job) {
    if (worker->is_busy || (!worker->has_thread && !makeThread(worker))) return 0;
    worker->job = job;
    worker->is_busy = 1;
    sem_post(&worker->wanted);
    return 1;
}
