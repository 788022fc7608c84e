/* Small reads through Linux's own asynchronous I/O, a batch for each system call and with no thread to wake.
 * It never waits: what it cannot do at once, or at all, it hands back for a thread to do. For store/io.c alone. */

#ifndef NUMA_STORE_AIO_H
#define NUMA_STORE_AIO_H

#include "store/io.h"

/* Returns 0 if this is no read for it. */
int numaAioTake(numaIo *io);

/* Starts those that it has taken. 'signal_fd' hears of each that ends. */
void numaAioStart(int fd, int signal_fd, void (*hand_back)(numaIo *io));
void numaAioReap(void (*on_read)(numaIo *io), void (*hand_back)(numaIo *io));

/* Adds to the time that each read has been under way, and returns the longest. */
long long numaAioWatch(long long elapsed_us);

#endif
