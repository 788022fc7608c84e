#include "machine/worker.h"
#include <pthread.h>
#include <signal.h>

#define STACK_BYTES (512 * 1024)    /* The default would take 8 MiB of a limit on mappings. */

long long numa_working_bytes;
static void (*prepare_thread)(void);

void numaPrepareWorkersWith(void (*prepare)(void)) {
    prepare_thread = prepare;
}

static void *enter(void *given) {
    const numaThread *thread = given;
    /* The engine's watchdog must interrupt the main thread, and a limit on file size must only fail the write. */
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGALRM);
    sigaddset(&signals, SIGXFSZ);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    pthread_setname_np(pthread_self(), thread->name);
    prepare_thread();
    return thread->run(thread->context);
}

int numaStartThread(numaThread *thread) {
    pthread_t id;
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes)) return 0;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    int has_started = !pthread_create(&id, &attributes, enter, thread);
    pthread_attr_destroy(&attributes);
    return has_started;
}

static void *serve(void *context) {
    numaWorker *worker = context;
    for (;;) {
        if (sem_wait(&worker->wanted)) continue;
        worker->work(worker->job);
        worker->is_busy = 0;
    }
    return NULL;
}

static int makeThread(numaWorker *worker) {
    worker->thread = (numaThread){worker->name, serve, worker};
    return worker->has_thread = !sem_init(&worker->wanted, 0, 0) && numaStartThread(&worker->thread);
}

int numaStartWork(numaWorker *worker, void *job) {
    if (worker->is_busy || (!worker->has_thread && !makeThread(worker))) return 0;
    worker->job = job;
    worker->is_busy = 1;
    sem_post(&worker->wanted);
    return 1;
}
